"""`clear` runs the search alone, and keeps its worker for the next day."""

import psutil
import pytest

import dayahead
from operations.solving import kept_pool
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from tests.support.books import CASES, screened
from tests.support.solving import run_out_of_time

pytestmark = pytest.mark.slow

SMALL = {"bids": CASES / "at-the-money.csv", "rules": "open", "periods": 3}
TABLES = ("prices.csv", "matches.csv", "decisions.csv")


@pytest.fixture(scope="module")
def _warm_workers():
    """These tests are about the workers' own lives, so the tests' pool is not used."""


@pytest.fixture(scope="module")
def bids():
    return dayahead.generate(10)


@pytest.fixture(scope="module")
def alone(bids):
    return dayahead.clear(bids)


def solve(bids, settings):
    with WorkerPool(settings.modules()) as pool:
        return solve_day(screened(bids), Solver(settings, pool))


def test_the_summary_names_what_was_skipped_and_running_it_changes_nothing(bids, alone):
    whole = dayahead.clear(bids, all_stages=True)
    assert (alone.status, alone.troubles()) == ("optimal", [])
    assert {"tabu", "genetic", "integration", "relaxation"} <= set(alone.summary["stages_skipped"])
    assert (whole.summary["stages_skipped"], whole.summary["disagreements"]) == ([], [])
    assert all(alone.files()[name] == whole.files()[name] for name in TABLES)


@pytest.mark.parametrize("fault", ["dies", "never_returns"])
def test_other_stages_stand_in_for_a_broken_search(bids, alone, fault, monkeypatch):
    def have_finished(said):
        return {("genetic", "finished"), ("relaxation", "finished")} <= set(said)

    broken, hangs = {"full": f"tests.support.faulty:{fault}"}, fault == "never_returns"
    limits = run_out_of_time(monkeypatch, lambda _: True, have_finished) if hangs else None
    result = solve(bids, SolveSettings(100_000, functions=broken, all_stages=False))
    if hangs:
        assert limits[1] - limits[0] == pytest.approx(50_000, rel=0.01)
    assert (result.status, result.summary["found_by"] != "preprocess") == ("feasible", True)
    assert result.summary["work"]["genetic"] > 0
    assert result.surplus_try <= alone.surplus_try <= result.summary["bound_try"]

    again = solve(bids, SolveSettings.repeating(result.summary))
    assert all(again.files()[name] == result.files()[name] for name in TABLES)


def workers_after_a_day():
    assert dayahead.clear(**SMALL).prices["price"].tolist() == [50] * 3
    return set(psutil.Process().children())


def test_a_worker_is_kept_replaced_if_it_dies_and_stopped():
    kept_pool.stop_idle_pools()
    others = set(psutil.Process().children())
    (worker,) = workers_after_a_day() - others
    assert workers_after_a_day() - others == {worker}

    worker.kill()
    worker.wait()
    (successor,) = workers_after_a_day() - others
    assert successor != worker

    kept_pool.stop_idle_pools()
    assert not successor.is_running()
