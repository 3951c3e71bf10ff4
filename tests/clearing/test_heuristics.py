import numpy as np
import pytest

import dayahead
from clearing.heuristics.flexible import integrate_flexible
from clearing.heuristics.genetic import genetic_search
from clearing.heuristics.tabu import tabu_search
from clearing.preprocess.stage import preprocess
from clearing.problem import is_accepted
from clearing.protection import is_valid
from clearing.search import tree
from tests.support.books import screened


@pytest.fixture(scope="module")
def prepared():
    return preprocess(screened(dayahead.generate(10)).book)


@pytest.mark.slow
@pytest.mark.parametrize("heuristic", [tabu_search, genetic_search])
def test_heuristic_repeats_itself_and_beats_plain_repair(prepared, heuristic):
    found, problem = heuristic(prepared, 7), prepared.problem
    assert np.array_equal(found.matching, heuristic(prepared, 7).matching)
    assert not is_accepted(problem, found.matching)[problem.bids["flexible"] == 1].any()
    whole = integrate_flexible(prepared, found)
    assert is_valid(problem, whole.matching)
    assert whole.surplus_try > prepared.first.surplus_try


def test_search_takes_the_same_steps_on_every_run(prepared):
    one, two = (
        [(s.surplus_try, s.bound_try, s.work) for s in tree.search(prepared, prepared.first, 10)]
        for _ in range(2)
    )
    assert len(one) > 2
    assert one == two


@pytest.mark.slow
def test_search_short_of_memory_goes_depth_first_to_the_same_optimum(prepared, monkeypatch):
    *_, roomy = tree.search(prepared, prepared.first, 0)
    monkeypatch.setattr(tree, "FRONTIER_BYTES", 30_000)
    *_, cramped = tree.search(prepared, prepared.first, 0)
    assert cramped.surplus_try == pytest.approx(roomy.surplus_try, abs=1e-3, rel=0)
    assert cramped.bound_try - cramped.surplus_try < 1e-3
    assert cramped.work != roomy.work
