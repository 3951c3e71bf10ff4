from collections import Counter
from datetime import date
from itertools import product
from math import prod

import numpy as np
import pandas as pd
import pytest

import dayahead
from clearing.optimise.milp import solve_full, solve_relaxation
from clearing.preprocess.stage import preprocess
from clearing.problem import curve, points_at
from clearing.protection import is_valid
from clearing.repair import repair
from clearing.search import lane
from clearing.search.tree import search
from tests.support.books import fixed, screened, table
from tests.support.enumeration import best_surplus
from tests.support.random_books import random_book
from tests.support.solving import solved

EXACT = {"abs": 2e-4, "rel": 0}


@pytest.mark.parametrize("first_seed", range(0, 200, 100))
def test_result_is_the_best_of_all_matchings(first_seed):
    seen = Counter()
    for seed in range(first_seed, first_seed + 100):
        book, periods = random_book(seed)
        result, (best, relaxed) = solved(book, periods), best_surplus(book, periods)
        assert result.surplus_try == pytest.approx(best, **EXACT), seed
        assert result.summary["bound_try"] >= best, seed
        assert result.gap_try == 0, seed
        seen.update(set(result.decisions["status"]))
        seen.update(curtailed=result.prices["curtailed"].any() * 1, rule_binds=int(relaxed > best))
    # The books must be as awkward as this test claims.
    assert (
        min(seen[kind] for kind in ("waived", "paradoxically_accepted", "curtailed", "rule_binds"))
        >= 5
    )


@pytest.mark.parametrize("first_seed", range(1000, 1200, 100))
def test_search_needs_no_heuristic_and_its_bound_holds_at_every_step(first_seed, monkeypatch):
    monkeypatch.setattr(lane, "polish", lambda *_: -float("inf"))
    for seed in range(first_seed, first_seed + 100):
        book, periods = random_book(seed)
        prepared, (best, _) = preprocess(screened(book, periods).book), best_surplus(book, periods)
        steps = [prepared.first, *search(prepared, prepared.first, 0)]
        assert all(step.bound_try >= best - 1e-9 for step in steps), seed
        assert all(is_valid(prepared.problem, step.matching) for step in steps), seed
        assert steps[-1].surplus_try == pytest.approx(best, **EXACT), seed


def test_pyomo_models_reach_both_optima():
    for seed in range(2000, 2050):
        book, periods = random_book(seed)
        prepared, (best, relaxed) = (
            preprocess(screened(book, periods).book),
            best_surplus(book, periods),
        )
        relaxation = solve_relaxation(prepared, 0)
        *_, full = solve_full(prepared, prepared.first, 0)
        assert relaxation.surplus_try == pytest.approx(relaxed, abs=0.005, rel=0), seed
        assert full.surplus_try == pytest.approx(best, abs=0.005, rel=0), seed
        assert best - 1e-9 <= full.bound_try <= best + 0.005, seed
        assert is_valid(prepared.problem, repair(prepared.problem, relaxation.matching).matching), (
            seed
        )


def test_row_order_and_an_all_zero_bid_change_nothing():
    for seed in range(3000, 3040):
        book, periods = random_book(seed)
        other = pd.concat([book, table(fixed("a0", 1, 0))]).sample(frac=1, random_state=seed)
        one, two = solved(book, periods), solved(other, periods)
        pd.testing.assert_frame_equal(one.prices, two.prices, check_exact=True)
        pd.testing.assert_frame_equal(one.decisions, two.decisions, check_exact=True)
        others = two.matches.query("bid_id != 'a0'").reset_index(drop=True)
        pd.testing.assert_frame_equal(one.matches, others)


@pytest.mark.parametrize("day", ["2017-12-20", "2026-06-15"])
def test_search_is_exact_on_whole_days_with_a_dozen_blocks(day):
    """Too large for fractions, so every matching is valued by the engine's own curves."""
    nodes = 0
    for seed in range(8):
        book = dayahead.generate(seed, scale=0.06, day=day)
        prepared = preprocess(screened(book, rules=None, day=date.fromisoformat(day)).book)
        problem = prepared.problem
        choices = [range(bid["first"], bid["rejection"] + 1) for bid in problem.bids]
        if prod(map(len, choices)) > 300_000:
            continue
        matchings = np.array(list(product(*choices)))
        lots = sum(problem.lots[column] for column in matchings.T)
        surpluses = problem.options["surplus"][matchings].sum(axis=1)
        surpluses += sum(points_at(curve(problem, t), lots[:, t])["surplus"] for t in range(24))
        *_, found = search(prepared, prepared.first, 0)
        accepted, parents = matchings != problem.bids["rejection"], problem.bids["parent"]
        linked = (accepted[:, parents] | ~accepted | (parents < 0)).all(axis=1)
        better = matchings[linked & (surpluses > found.surplus_try + 1e-3)]
        assert not any(is_valid(problem, matching) for matching in better), seed
        assert is_valid(problem, found.matching)
        nodes += found.work
    assert nodes > 10
