"""What is kept only for released programs still works, under its old name."""

import json
from datetime import date

import pytest
from validation.reading.columns import frame_cells, parquet_cells

from tests.support.books import block, market, table
from tests.validation.test_expectations import day_of
from validation.expectations import Suite
from validation.facts import derive_facts
from validation.families import family_facts
from validation.quality import check_quality
from validation.range_rules import judge_directly
from validation.reading.files import read_bids, read_book
from validation.reading.offers import offer_requests, offer_rows
from validation.reading.rows import typed_rows
from validation.rule_sets import load_rules

BOOK = table(market(1), block("b", 1, 1, -5, 9), block("c", 1, 1, -5, 9, link="b"))


@pytest.mark.parametrize("judge", [judge_directly, Suite("data_quality")], ids=["direct", "suite"])
@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"buyer0": 3300}, []),
        ({"seller3": None}, ["missing_participant"]),
        ({"seller3": -15_000}, []),
        ({"seller3": -15_100}, ["participant_volume"]),
        ({"buyer3": -3000}, ["participant_side"]),
        ({"buyer3": -60_000}, ["offered_volume", "participant_volume", "participant_side"]),
        ({"stranger": 4000}, ["participant_volume"]),
        ({f"idle{n}": 0 for n in range(6)}, []),
        ({f"idle{n}": 0 for n in range(7)}, ["bid_count"]),
    ],
)
def test_check_quality(changes, found, judge):
    assert [f.check for f in check_quality(day_of(**changes), [day_of()] * 3, judge)] == found


def test_nothing_is_unusual_without_a_history():
    assert check_quality(day_of(buyer3=-60_000), [day_of()] * 2) == []


def test_untyped_cells_give_the_books_rows():
    expected = read_book([BOOK])[["bid_id", "quantity", "price"]]
    for rows in (
        typed_rows(frame_cells(BOOK, "t"), "t"),
        typed_rows(parquet_cells(BOOK.to_parquet(), "t"), "t"),
        read_bids(BOOK.to_csv(index=False).encode(), "t").rows,
    ):
        assert rows[list(expected)].equals(expected)


def test_facts_name_a_blocks_parent():
    facts = derive_facts(read_book([BOOK]), load_rules()).drop_duplicates("bid_id")
    parent = facts.set_index("bid_id").loc["b", "bid"]
    assert facts.set_index("bid_id").loc["c", "parent"] == parent
    assert family_facts(facts)["parent"][facts["bid_id"] == "c"].tolist() == [parent]


def test_a_services_request_gives_rows():
    points = [{"price": 0, "amount": 5}, {"price": 2000, "amount": 3}]
    details = [{"startPeriod": 1, "duration": 1, "offerPrices": points}]
    text = json.dumps({"deliveryDay": "2099-01-10", "offerType": "HOURLY", "offerDetails": details})
    rows = offer_rows(offer_requests(text, "t"), "t", date(2099, 1, 10))
    assert rows["quantity"].tolist() == [5, 3]
