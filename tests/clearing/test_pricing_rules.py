"""Europe's rule and the unrestricted one. Türkiye's has the other files."""

from collections import Counter
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pytest

import dayahead
from clearing.heuristics.flexible import select_start
from clearing.heuristics.genetic import genetic_search
from clearing.heuristics.tabu import tabu_search
from clearing.optimise.milp import solve_full, solve_relaxation
from clearing.preprocess.stage import preprocess
from clearing.protection import is_valid
from clearing.repair import repair
from clearing.rules import NO_PARADOXICAL_ACCEPTANCE, PRICINGS, UNRESTRICTED, RuleSet
from clearing.search import lane
from clearing.search.tree import search
from clearing.verify import verify
from tests.support.books import CASES, REAL_DAYS, block, fixed, hourly, market, screened, table
from tests.support.enumeration import best_surplus
from tests.support.random_books import random_book
from tests.support.solving import concluded, statuses
from validation.rule_sets import load_rules

EUROPE, OTHERS = NO_PARADOXICAL_ACCEPTANCE, PRICINGS[1:]
EXACT = {"abs": 2e-4, "rel": 0}


def under(pricing, bids, periods):
    screening = screened(bids, periods, RuleSet("open", pricing=pricing))
    return concluded(screening, preprocess(screening.book))


@pytest.fixture(scope="module", params=OTHERS)
def thin_books(request):
    def enumerated(seed):
        bids, periods = random_book(seed)
        screening = screened(bids, periods, RuleSet("open", pricing=request.param))
        best, relaxed = best_surplus(bids, periods, request.param)
        prepared = preprocess(screening.book)
        return SimpleNamespace(
            seed=seed, screening=screening, prepared=prepared, best=best, relaxed=relaxed
        )

    return [enumerated(seed) for seed in range(490)]


@pytest.mark.slow
@pytest.mark.xdist_group("pricing")
def test_result_is_the_best_of_all_matchings(thin_books):
    seen = Counter()
    for book in thin_books:
        result = concluded(book.screening, book.prepared)
        assert result.surplus_try == pytest.approx(book.best, **EXACT), book.seed
        assert (result.gap_try, result.summary["discarded"]) == (0, {}), book.seed
        seen.update(set(result.decisions["status"]))
        seen["curtailed"] += result.prices["curtailed"].any()
        seen["rule_binds"] += book.relaxed > book.best
        seen["paid"] += result.summary["side_payments_try"] > 0
    is_europe = result.book.rules.pricing == EUROPE
    assert min(seen["curtailed"], seen["paradoxically_rejected"]) >= 10
    assert seen["rule_binds" if is_europe else "paid"] >= 10
    assert seen["waived"] == seen["paid" if is_europe else "rule_binds"] == 0


@pytest.mark.slow
@pytest.mark.xdist_group("pricing")
def test_search_needs_no_heuristic_and_its_bound_holds_at_every_step(thin_books, monkeypatch):
    for heuristic in ("polish", "tune"):
        monkeypatch.setattr(lane, heuristic, lambda *_: -float("inf"))
    for book in thin_books:
        prepared = book.prepared
        steps = [prepared.first, *search(prepared, prepared.first, 0)]
        assert all(step.bound_try >= book.best - 1e-9 for step in steps), book.seed
        assert all(is_valid(prepared.problem, step.matching) for step in steps), book.seed
        assert steps[-1].surplus_try == pytest.approx(book.best, **EXACT), book.seed


@pytest.mark.slow
@pytest.mark.xdist_group("pricing")
def test_heuristics_keep_the_rule_and_mostly_find_the_optimum(thin_books):
    found = 0
    for book in thin_books[:200]:
        prepared = book.prepared
        start = select_start(prepared, tabu_search(prepared), genetic_search(prepared))
        assert is_valid(prepared.problem, start.matching), book.seed
        found += start.surplus_try > book.best - 1e-3
    assert found >= 180


@pytest.mark.slow
@pytest.mark.xdist_group("pricing")
def test_pyomo_model_and_repair(thin_books):
    binding = [book for book in thin_books if book.relaxed > book.best]
    for book in [*thin_books[:25], *binding[-25:]]:
        prepared = book.prepared
        *_, full = solve_full(prepared, prepared.first, 0)
        assert full.surplus_try == pytest.approx(book.best, abs=0.005, rel=0), book.seed
        assert book.best - 1e-9 <= full.bound_try <= book.best + 0.005, book.seed
        repaired = repair(prepared.problem, solve_relaxation(prepared, 0).matching)
        assert is_valid(prepared.problem, repaired.matching), book.seed


PARADOX = table(market(1), block("b", 1, 1, -50, 60))
"""The price is 100 without the block, and 50 with it."""


@pytest.mark.parametrize(
    ("pricing", "status", "price", "paid"),
    [
        (PRICINGS[0], "paradoxically_accepted", 50, 50),
        (EUROPE, "paradoxically_rejected", 100, 0),
        (UNRESTRICTED, "paradoxically_accepted", 50, 50),
    ],
)
def test_a_block_that_is_in_the_money_only_while_rejected(pricing, status, price, paid):
    result = under(pricing, PARADOX, 1)
    assert (statuses(result)["b"], result.prices["price"][0]) == (status, price)
    assert result.summary["side_payments_try"] == paid


def test_at_the_money_is_allowed_and_a_child_may_carry_its_parent():
    assert statuses(under(EUROPE, table(market(1), block("b", 1, 1, -50, 50)), 1)) == {
        "b": "accepted"
    }
    family = block("parent", 1, 1, -10, 95), block("child", 2, 1, -10, 10, link="parent")
    result = under(EUROPE, table(market(2), *family), 2)
    assert set(statuses(result).values()) == {"accepted"}
    assert result.summary["side_payments_try"] == 0


def test_a_price_leaves_its_midpoint_just_far_enough_to_end_a_loss():
    plant = hourly("plant", 1, (0, -50), (200, -50), (200.01, -200), (2000, -200))
    result = under(EUROPE, table(fixed("load", 1, 100), plant, block("b", 1, 1, -50, 150)), 1)
    assert (statuses(result)["b"], result.prices["price"][0]) == ("accepted", 150)
    higher = result.prices.assign(price=160.0, price_exact=160.0)
    decisions = result.decisions.assign(average_price=160.0)
    faults = verify(result.book, replace(result.settlement, prices=higher, decisions=decisions))
    assert [fault.rule for fault in faults] == ["price_range"]


@pytest.mark.parametrize(
    ("cleared", "checked", "rules"),
    [
        (PRICINGS[0], EUROPE, {"no_loss", "side_payment", "decisions"}),
        (EUROPE, PRICINGS[0], {"e"}),
    ],
)
def test_the_verifier_holds_a_result_to_its_own_rule(cleared, checked, rules):
    result = under(cleared, PARADOX, 1)
    book = replace(result.book, rules=replace(result.book.rules, pricing=checked))
    assert {fault.rule for fault in verify(book, result.settlement)} == rules


def test_the_verifier_refuses_a_wrong_status():
    result = under(EUROPE, PARADOX, 1)
    wrong = replace(result.settlement, decisions=result.decisions.assign(status="rejected"))
    assert [fault.rule for fault in verify(result.book, wrong)] == ["decisions"]


@pytest.mark.slow
def test_the_key_is_read_checked_and_stored_only_if_it_is_not_the_default(tmp_path):
    (rules := tmp_path / "rules.toml").write_text('base = "open"\npricing = "european"')
    with pytest.raises(dayahead.InputError, match="pricing is one of no_paradoxical_rejection"):
        load_rules(rules)
    rules.write_text(f'base = "open"\npricing = "{EUROPE}"')
    book = CASES / "paradoxical-acceptance.csv"
    periods = int(screened(book).book.rows["period"].max())
    dayahead.clear(book, rules=rules, periods=periods, all_stages=True).write(tmp_path / "out")
    assert dayahead.Result.read(tmp_path / "out").book.rules.pricing == EUROPE
    assert dayahead.verify(book, tmp_path / "out") == []
    assert "pricing" not in dayahead.clear(book, rules="open", periods=periods).summary["rules"]


@pytest.mark.parametrize("day", REAL_DAYS)
def test_real_days_are_proven_under_every_rule(books, expected, day):
    surplus = {PRICINGS[0]: expected[day]["best_known_surplus_try"]}
    for pricing in OTHERS:
        rules = replace(load_rules(day=date.fromisoformat(day)), pricing=pricing)
        result = dayahead.clear(books / f"{day}.csv", rules=rules)
        assert (result.status, result.gap_try) == ("optimal", 0)
        surplus[pricing] = result.surplus_try
    assert surplus[UNRESTRICTED] >= max(surplus.values()) - 0.01
