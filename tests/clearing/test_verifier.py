"""Each test breaks a right result in one way, and keeps the rest of it consistent where it can."""

from dataclasses import replace

import pandas as pd
import pytest

from clearing.preprocess.stage import reduce_book
from clearing.result import Settlement
from clearing.settlement import stage
from clearing.verify import verify
from tests.support.books import block, fixed, flexible, hourly, market, screened, table
from tests.support.solving import solved

STEP = ((0, 0), (99.99, 0), (100, -100), (2000, -100))
BIDS = table(
    market(3),
    hourly("third", 1, (0, 10), (170, 0), (2000, 0)),
    hourly("fourth", 1, (0, 17), (170, 0), (2000, 0)),
    fixed("load", 4, 20),
    [row for name in ("w1", "w2", "w3") for row in fixed(name, 4, -10)],
    hourly("load", 5, (0, 100), (200, 100), (200.01, 0), (2000, 0)),
    hourly("plant", 5, *STEP),
    block("paid", 1, 3, -30, 85),
    block("child", 2, 1, -5, 10, "paid"),
    block("dear", 1, 3, -10, 500),
    block("orphan", 1, 3, -10, 400, "dear"),
    block("huge", 2, 2, -500, 1),
    block("twin1", 3, 1, -20, 65),
    block("twin2", 3, 1, -20, 65),
    flexible("flex", -4, 20, window=(1, 3)),
)


@pytest.fixture(scope="module")
def right():
    result = solved(BIDS, 5)
    tables = (result.prices, result.matches, result.decisions)
    return result.book, Settlement(*tables, result.surplus_try, result.summary["side_payments_try"])


def rules_broken(book, settlement):
    return {violation.rule for violation in verify(book, settlement)}


def edit(settlement, name, where, **changes):
    rows = getattr(settlement, name).copy()
    chosen = rows.eval(where)
    assert chosen.any()
    for column, change in changes.items():
        rows[column] = rows[column].mask(
            chosen, change(rows[column]) if callable(change) else change
        )
    return replace(settlement, **{name: rows})


def trade(settlement, period, gains, loses, lots=1):
    settlement = edit(
        settlement,
        "matches",
        f"bid_id == '{gains}' and period == {period}",
        quantity=lambda q: q + lots,
    )
    return edit(
        settlement,
        "matches",
        f"bid_id == '{loses}' and period == {period}",
        quantity=lambda q: q - lots,
    )


def without(settlement, name, where):
    return replace(settlement, **{name: getattr(settlement, name).query(f"not ({where})")})


def with_row(settlement, name, where, **changes):
    rows = getattr(settlement, name)
    return replace(
        settlement,
        **{name: pd.concat([rows, rows.query(where).assign(**changes)], ignore_index=True)},
    )


def test_the_right_result_passes(right):
    assert verify(*right) == []


BREAKS = {
    "balance": (
        "a",
        lambda s: edit(s, "matches", "bid_id == 'plant' and period == 2", quantity=lambda q: q - 1),
    ),
    "quantity off the curve": ("b", lambda s: trade(s, 2, "plant", "load")),
    "price off the crossing": (
        "b",
        lambda s: edit(s, "prices", "period == 2", price_exact=lambda p: p + 1e-6),
    ),
    "part of a block": ("c", lambda s: trade(s, 1, "paid", "plant")),
    "block missing a period": (
        "c",
        lambda s: without(s, "matches", "bid_id == 'paid' and period == 3"),
    ),
    "rejected block trades": (
        "c",
        lambda s: with_row(s, "matches", "bid_id == 'child'", bid_id="dear", quantity=0),
    ),
    "part of a flexible bid": ("d", lambda s: trade(s, 1, "flex", "plant")),
    "flexible outside its window": (
        "d",
        lambda s: edit(s, "matches", "bid_id == 'flex'", period=5),
    ),
    "flexible twice": ("h", lambda s: with_row(s, "matches", "bid_id == 'flex'", period=2)),
    "cut unevenly": ("curtailment", lambda s: trade(s, 4, "w3", "w1", 2)),
    "cut misreported": ("curtailment", lambda s: edit(s, "prices", "period == 4", curtailed=0)),
    "cut above the floor": (
        "curtailment",
        lambda s: edit(s, "prices", "period == 4", price=1.0, price_exact=1.0),
    ),
    "price misrounded": ("rounding", lambda s: edit(s, "prices", "period == 5", price=150.01)),
    "half a lot": (
        "rounding",
        lambda s: replace(s, matches=s.matches.assign(quantity=s.matches["quantity"] / 2)),
    ),
    "smaller remainder up": ("rounding", lambda s: trade(s, 1, "third", "fourth")),
    "later equal offer wins": ("ties", lambda s: trade(s, 4, "w1", "w3")),
    "off the midpoint": (
        "price_range",
        lambda s: edit(s, "prices", "period == 5", price=149.0, price_exact=149.0),
    ),
    "under the floor": (
        "price_limits",
        lambda s: edit(s, "prices", "period == 4", price=-1.0, price_exact=-1.0),
    ),
    "volume": ("volume", lambda s: edit(s, "prices", "period == 1", volume=lambda v: v + 1)),
    "underpaid": (
        "side_payment",
        lambda s: edit(s, "decisions", "bid_id == 'paid'", side_payment_try=lambda p: p - 0.001),
    ),
    "rejected bid paid": (
        "side_payment",
        lambda s: edit(s, "decisions", "bid_id == 'dear'", side_payment_try=1.0),
    ),
    "payments' total": (
        "side_payment",
        lambda s: replace(s, side_payments_try=s.side_payments_try + 0.01),
    ),
    "surplus": ("surplus", lambda s: replace(s, surplus_try=s.surplus_try + 0.01)),
    "surplus not a number": ("surplus", lambda s: replace(s, surplus_try=float("nan"))),
    "paradox hidden": (
        "decisions",
        lambda s: edit(s, "decisions", "bid_id == 'paid'", status="accepted"),
    ),
    "waiver hidden": (
        "decisions",
        lambda s: edit(s, "decisions", "bid_id == 'huge'", status="rejected"),
    ),
    "start": ("decisions", lambda s: edit(s, "decisions", "bid_id == 'paid'", start_period=2)),
    "bid's price": ("decisions", lambda s: edit(s, "decisions", "bid_id == 'dear'", price=499.0)),
    "average": (
        "decisions",
        lambda s: edit(s, "decisions", "bid_id == 'dear'", average_price=lambda p: p + 0.01),
    ),
    "unknown status": (
        "tables",
        lambda s: edit(s, "decisions", "bid_id == 'dear'", status="maybe"),
    ),
    "price not a number": (
        "tables",
        lambda s: edit(s, "prices", "period == 1", price_exact=float("nan")),
    ),
    "period missing": ("tables", lambda s: without(s, "prices", "period == 5")),
    "hourly bid missing": ("tables", lambda s: without(s, "matches", "bid_id == 'third'")),
    "hourly bid twice": ("tables", lambda s: with_row(s, "matches", "bid_id == 'third'")),
    "decision missing": ("tables", lambda s: without(s, "decisions", "bid_id == 'dear'")),
    "stranger trades": (
        "tables",
        lambda s: with_row(s, "matches", "bid_id == 'child'", bid_id="ghost"),
    ),
}


@pytest.mark.parametrize("name", BREAKS)
def test_an_edited_result_is_rejected(right, name):
    (book, settlement), (rule, spoil) = right, BREAKS[name]
    assert rule in rules_broken(book, spoil(settlement))


@pytest.mark.parametrize(
    ("bids", "accepted", "rule"),
    [
        (block("b", 1, 1, -50, 100), [], "e"),
        (block("b", 1, 1, 50, 100), [], "e"),
        (block("a", 1, 1, -10, 500) + block("b", 1, 1, -10, 5, "a"), [1], "f"),
        (flexible("f", -50, 100), [], "g"),
        (block("a", 1, 1, -30, 80) + block("b", 1, 1, -30, 80), [1], "ties"),
    ],
)
def test_a_forbidden_matching_breaks_just_its_rule(bids, accepted, rule, monkeypatch):
    monkeypatch.setattr(stage, "break_ties", lambda _, matching: matching)
    monkeypatch.setattr(stage, "clearing_prices", lambda *_: pd.Series([100.0]).to_numpy())
    book = screened(table(market(1), bids), 1).book
    problem = reduce_book(book)
    matching = problem.bids["rejection"].copy()
    matching[accepted] = problem.bids["first"][accepted]
    settlement = stage.settle(book, problem, matching)
    if rule in "eg":
        assert rules_broken(book, settlement) == {"waiver"}
        settlement = edit(settlement, "decisions", "status == 'waived'", status="rejected")
    assert rules_broken(book, settlement) == {rule}


def test_blocks_cannot_exceed_what_the_hourly_bids_absorb(right):
    book, settlement = right
    spoiled = trade(settlement, 2, "plant", "paid", 200)
    assert any("cannot absorb" in violation.message for violation in verify(book, spoiled))
