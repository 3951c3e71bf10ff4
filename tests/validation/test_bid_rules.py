from datetime import date

import pandas as pd
import pytest

import dayahead
from tests.support.books import REAL_DAYS, block, fixed, hourly, market, screened, table
from tests.validation.examples import EXAMPLES, OF_2017, OF_2018, STRICT, family, sale
from validation.bid_rules import bid_rules
from validation.facts import ADMISSION
from validation.reading.files import read_book
from validation.screening import screen


def refusals(*bids, rules=OF_2017):
    return screen(read_book([table(*bids)]), rules).refused


@pytest.mark.parametrize(
    ("rule", "inside", "outside", "rules"), EXAMPLES, ids=[e[0] for e in EXAMPLES]
)
def test_both_sides_of_a_rule(rule, inside, outside, rules):
    assert refusals(inside, rules=rules).empty
    refused = refusals(outside, rules=rules)
    assert set(refused["rule"]) == {rule}
    assert not refused["message"].str.contains(r"\bnan\b|[{}]").any()


def test_every_rule_has_an_example():
    from_files = {"delivery_day", "region", "currency", "participant", "layout", "incomplete_bid"}
    stated = {rule.name for rules in (OF_2017, STRICT) for rule in bid_rules(rules)}
    assert stated == {example[0] for example in EXAMPLES} | from_files | set(ADMISSION)


@pytest.mark.parametrize(
    "rule",
    [
        "profile_block",
        "block_size",
        "flexible_buying",
        "flexible_profile",
        "profile_ratio",
        "block_count",
        "flexible_count",
    ],
)
def test_from_2018_later_forms_are_allowed_and_unconfirmed_limits_are_off(rule):
    for name, _, outside, _ in EXAMPLES:
        if name == rule:
            assert refusals(outside, rules=OF_2018).empty


def test_a_bid_is_refused_whole_with_its_descendants_and_nothing_else():
    bids = family(0, 1, 0)
    bids[1]["price"] = 2500
    screening = screened(table(bids, hourly("h", 1, (0, 5), (7, 6), (2000, 0)), fixed("h", 2, 5)))
    assert screening.refused[["bid_id", "row", "rule"]].to_numpy().tolist() == [
        ["b1", 2, "price_limits"],
        ["b2", 3, "parent_refused"],
        ["h", 6, "quantities_fall"],
    ]
    assert screening.book.rows[["bid_id", "period"]].to_numpy().tolist() == [
        ["b0", 1],
        ["b3", 1],
        ["h", 2],
        ["h", 2],
    ]


@pytest.mark.parametrize("cell", ["bid_id", "bid_type", "period"])
def test_a_curve_that_lost_a_point_does_not_slip_in(cell):
    points = hourly("h", 1, (0, 50), (100, 0), (2000, 0))
    points[1][cell] = None
    screening = screened(table(points))
    assert screening.book.rows.empty
    assert "incomplete_bid" in set(screening.refused["rule"])


def test_a_bid_in_two_files_is_refused():
    assert set(dayahead.validate([table(sale()), table(sale(period=4))])["rule"]) == {"unique_id"}


def test_five_percent_may_be_refused_and_no_more():
    good = [fixed(f"g{n}", 1, 0) for n in range(9)]
    bad = [block(f"b{n}", 1, 3, 0, 5) for n in range(4)]
    assert screened(table(market(24), *good, *bad[:3])).halt_cause() is None
    over = screened(table(market(24), *good, *bad))
    assert "4 of 61 bids are refused" in over.halt_cause()
    assert over.halt_cause(max_refused_share=0.1) is None


def test_another_cap_gets_one_message():
    screening = screened(dayahead.generate(1, scale=0.1, day="2025-06-01"), rules=None)
    assert screening.refused.empty
    assert "end at 3400" in screening.halt_cause()
    assert "--day (that cap came in on 2025-04-05)" in screening.halt_cause()


def test_no_rows_is_an_empty_book():
    assert "empty" in screened(pd.DataFrame(columns=list(sale()[0]))).halt_cause()


@pytest.mark.parametrize("day", REAL_DAYS)
def test_a_real_book_loses_no_bid(books, day):
    assert screened(books / f"{day}.csv", rules=None, day=date.fromisoformat(day)).refused.empty
