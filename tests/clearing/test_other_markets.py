"""Thin books with steps, exclusive groups and zones, against an enumeration."""

from collections import Counter
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import pytest

from clearing.optimise.milp import solve_full, solve_relaxation
from clearing.preprocess.stage import preprocess
from clearing.protection import is_valid
from clearing.repair import repair
from clearing.rules import PRICINGS, RuleSet
from clearing.search import lane
from clearing.search.tree import search
from tests.support.books import screened
from tests.support.coupled_enumeration import best_matching
from tests.support.random_books import coupled_book
from tests.support.solving import concluded

EXACT = {"abs": 2e-4, "rel": 0}

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("other markets")]


def enumerated(seed, pricing):
    bids, periods, lines = coupled_book(seed, zones=1 + seed % 4)
    rules = RuleSet("thin", periods=periods, pricing=pricing, steps=True, exclusive_groups=True)
    rules = replace(rules, lines=[(*pair, lots) for pair, lots in (lines or {}).items()])
    screening = screened(bids, rules=rules)
    best, relaxed, day = best_matching(bids, periods, lines, pricing)
    return SimpleNamespace(
        name=(seed, pricing),
        screening=screening,
        prepared=preprocess(screening.book),
        best=best,
        relaxed=relaxed,
        day=day,
    )


@pytest.fixture(scope="module")
def thin_books():
    return [enumerated(*case) for case in product(range(160), PRICINGS)]


def test_result_is_the_best_of_all_matchings(thin_books):
    seen = Counter()
    for book in thin_books:
        result = concluded(book.screening, book.prepared)
        assert result.surplus_try == pytest.approx(book.best, **EXACT), book.name
        assert (result.gap_try, result.summary["discarded"]) == (0, {}), book.name
        seen.update(set(result.decisions["status"]))
        seen["curtailed"] += result.prices["curtailed"].any()
        seen["rule_binds"] += book.relaxed > book.best
    awkward = ("waived", "paradoxically_accepted", "curtailed", "rule_binds")
    assert min(seen[kind] for kind in awkward) >= 10


def test_search_needs_no_heuristic_and_its_bound_holds_at_every_step(thin_books, monkeypatch):
    for heuristic in ("polish", "tune"):
        monkeypatch.setattr(lane, heuristic, lambda *_: -float("inf"))
    for book in thin_books:
        prepared = book.prepared
        steps = [prepared.first, *search(prepared, prepared.first, 0)]
        assert all(step.bound_try >= book.best - 1e-9 for step in steps), book.name
        assert all(is_valid(prepared.problem, step.matching) for step in steps), book.name
        assert steps[-1].surplus_try == pytest.approx(book.best, **EXACT), book.name


def test_pyomo_models_reach_both_optima(thin_books):
    for book in thin_books[:72]:
        prepared = book.prepared
        relaxation = solve_relaxation(prepared, 0)
        *_, full = solve_full(prepared, prepared.first, 0)
        repaired = repair(prepared.problem, relaxation.matching)
        assert relaxation.surplus_try == pytest.approx(book.relaxed, abs=0.005, rel=0), book.name
        assert full.surplus_try == pytest.approx(book.best, abs=0.005, rel=0), book.name
        assert book.best - 1e-9 <= full.bound_try <= book.best + 0.005, book.name
        assert is_valid(prepared.problem, repaired.matching), book.name
