"""Whatever a solver does, a verified result comes out by the time limit."""

import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

import dayahead
from operations.solving import conclusion, solver
from operations.solving.day import solve_day
from operations.solving.settings import LANE_OF, SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from tests.support.books import CASES, screened
from tests.support.solving import run_out_of_time
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def _warm_workers():
    """These tests are about the workers' own lives, so none is reused."""


@pytest.fixture(scope="module")
def bids():
    return dayahead.generate(10)


@pytest.fixture(scope="module")
def optimum(bids):
    return dayahead.clear(bids).surplus_try


def solve(screening, settings):
    before = set(psutil.Process().children())
    with WorkerPool(settings.modules()) as pool:
        result = solve_day(screening, Solver(settings, pool))
    assert set(psutil.Process().children()) <= before
    return result


def faulty(fault, *stages, **settings):
    return SolveSettings(
        functions=dict.fromkeys(stages, f"tests.support.faulty:{fault}"), **settings
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "limit", "ending", "error"),
    [
        ("never_returns", 5, "time_limit", None),
        ("dies", 600, "failed", "its process ended with signal 9"),
        ("raises", 600, "failed", "RuntimeError: out of licences"),
    ],
)
def test_with_every_solver_broken_the_first_result_stands(
    bids, optimum, tmp_path, fault, limit, ending, error
):
    result = solve(screened(bids), faulty(fault, *LANE_OF, time_limit=limit))
    result.write(tmp_path)

    assert {
        (result.summary["stages"][s]["ending"], result.summary["stages"][s]["error"])
        for s in LANE_OF
    } == {(ending, error)}
    assert result.status == "feasible"
    assert result.surplus_try < optimum <= result.summary["bound_try"]
    assert dayahead.verify(bids, tmp_path) == []


@pytest.mark.slow
def test_a_hung_solver_is_given_up_before_the_limit(monkeypatch):
    deadlines, run = [], Solver.run
    monkeypatch.setattr(Solver, "run", lambda self, *a: deadlines.append(a[3]) or run(self, *a))
    started, settings = time.monotonic(), faulty("never_returns", *LANE_OF, time_limit=2)
    with WorkerPool({}) as pool:
        solve_day(screened(CASES / "at-the-money.csv", 3), Solver(settings, pool), started=started)
    assert started < max(deadlines) < started + 2


@pytest.mark.slow
def test_a_proven_optimum_does_not_wait_for_a_hung_relaxation(monkeypatch):
    monkeypatch.setattr(solver, "SECONDS_AFTER_PROOF", 0.1)
    settings = faulty("never_returns", "relaxation", time_limit=float("inf"))
    result = solve(screened(CASES / "at-the-money.csv", 3), settings)
    assert (result.status, result.troubles()) == (
        "optimal",
        ["stage relaxation reached the time limit"],
    )


@pytest.mark.slow
def test_dead_heuristics_do_not_cost_the_optimum(bids, optimum):
    result = solve(screened(bids), faulty("dies", "tabu", "genetic"))
    assert (result.status, result.surplus_try) == ("optimal", optimum)


@pytest.mark.slow
def test_a_search_cut_short_is_repeated_to_the_same_step(monkeypatch):
    run_out_of_time(
        monkeypatch,
        lambda said: said.count(("full", "step")) == 3 and ("relaxation", "finished") in said,
    )
    bids = dayahead.generate(7)
    cut = solve(screened(bids), faulty("stalls_after_three_steps", "full"))
    again = solve(screened(bids), SolveSettings.repeating(cut.summary))
    assert (cut.status, cut.summary["work"]["full"]) == ("feasible", 3)
    assert again.summary["bound_try"] == cut.summary["bound_try"]
    assert all(again.files()[name] == cut.files()[name] for name in ("prices.csv", "matches.csv"))


@pytest.mark.slow
def test_a_solver_that_lies_is_caught():
    result = solve(screened(CASES / "at-the-money.csv", 3), faulty("rejects_everything", "full"))
    assert list(result.summary["discarded"]) == ["full"]
    assert result.prices["price"].tolist() == [50, 50, 50]


def test_nothing_comes_out_if_nothing_passes_the_verifier(monkeypatch):
    settle = conclusion.settle
    monkeypatch.setattr(conclusion, "settle", lambda *a: replace(settle(*a), surplus_try=0.0))
    with pytest.raises(dayahead.VerificationFailed, match="rule surplus"):
        dayahead.clear(CASES / "three-curves.csv", rules="open", periods=1)


def test_workers_end_when_their_caller_is_killed():
    script = (
        "import time; from operations.solving.worker import Worker; w = Worker(); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as caller:
        (worker,) = eventually(psutil.Process(caller.pid).children)
        caller.kill()
    assert eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
