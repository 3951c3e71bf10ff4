from collections import Counter
from datetime import date
from itertools import product
from math import prod
from types import SimpleNamespace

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
from tests.support.solving import concluded, solved

EXACT = {"abs": 2e-4, "rel": 0}

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("enumeration")]


@pytest.fixture(scope="module")
def thin_books():
    def enumerated(seed):
        bids, periods = random_book(seed)
        screening, (best, relaxed) = screened(bids, periods), best_surplus(bids, periods)
        return SimpleNamespace(
            seed=seed,
            bids=bids,
            screening=screening,
            prepared=preprocess(screening.book),
            best=best,
            relaxed=relaxed,
        )

    return [enumerated(seed) for seed in range(490)]


def test_result_is_the_best_of_all_matchings(thin_books):
    seen = Counter()
    for book in thin_books:
        result = concluded(book.screening, book.prepared)
        assert result.surplus_try == pytest.approx(book.best, **EXACT), book.seed
        assert result.summary["bound_try"] >= book.best, book.seed
        assert result.gap_try == 0, book.seed
        seen.update(set(result.decisions["status"]))
        seen["curtailed"] += result.prices["curtailed"].any()
        seen["rule_binds"] += book.relaxed > book.best
    # The books must be as awkward as this test claims.
    awkward = ("waived", "paradoxically_accepted", "curtailed", "rule_binds")
    assert min(seen[kind] for kind in awkward) >= 10


def test_search_needs_no_heuristic_and_its_bound_holds_at_every_step(thin_books, monkeypatch):
    for heuristic in ("polish", "tune"):
        monkeypatch.setattr(lane, heuristic, lambda *_: -float("inf"))
    for book in thin_books:
        prepared = book.prepared
        steps = [prepared.first, *search(prepared, prepared.first, 0)]
        assert all(step.bound_try >= book.best - 1e-9 for step in steps), book.seed
        assert all(is_valid(prepared.problem, step.matching) for step in steps), book.seed
        assert steps[-1].surplus_try == pytest.approx(book.best, **EXACT), book.seed


def test_pyomo_models_reach_both_optima(thin_books):
    for book in thin_books[:50]:
        prepared = book.prepared
        relaxation = solve_relaxation(prepared, 0)
        *_, full = solve_full(prepared, prepared.first, 0)
        repaired = repair(prepared.problem, relaxation.matching)
        assert relaxation.surplus_try == pytest.approx(book.relaxed, abs=0.005, rel=0), book.seed
        assert full.surplus_try == pytest.approx(book.best, abs=0.005, rel=0), book.seed
        assert book.best - 1e-9 <= full.bound_try <= book.best + 0.005, book.seed
        assert is_valid(prepared.problem, repaired.matching), book.seed


def test_row_order_and_an_all_zero_bid_change_nothing(thin_books):
    for book in thin_books[-40:]:
        longer = pd.concat([book.bids, table(fixed("a0", 1, 0))])
        one = concluded(book.screening, book.prepared)
        two = solved(longer.sample(frac=1, random_state=book.seed), len(one.prices))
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
