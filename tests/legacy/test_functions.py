"""What is kept only for released programs still works, under its old name."""

import json
from datetime import date

import pytest
from validation.reading.columns import frame_cells, parquet_cells

from tests.support.books import block, table
from tests.support.books import market as hourly_bids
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

BOOK = table(hourly_bids(1), block("b", 1, 1, -5, 9), block("c", 1, 1, -5, 9, link="b"))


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


def test_a_file_is_deposited_and_answered_as_a_server_did(market):
    from dayahead.web.readers import Readers
    from operations.market.arrivals import record_key
    from operations.market.batch import Batch
    from operations.market.counter import answer, confirm, deposit
    from operations.market.handovers import is_in_hand
    from operations.market.receipts import load_records

    store, day, data = market.store, date(2099, 1, 10), BOOK.to_csv(index=False).encode()
    note = {"at": store.now().isoformat(), "account": "a", "all_or_nothing": True}
    stored = deposit(market, day, "A", "a.csv", data, note)
    assert is_in_hand(store, day, stored.entry, stored.entry.arrived)
    record, is_new = Batch(market, day, []).answer(stored.entry)
    assert (record["account"], record["status"], is_new) == ("a", "received", True)
    assert answer(market, stored).record == confirm(market, stored, record) == record
    assert load_records(store, [record_key(day, stored.entry)]) == [record]
    assert deposit(market, day, "A", "a.csv", data, note).entry == stored.entry
    assert Readers(market, 0).answer(stored, "block")[1].number == 1


def test_tickets_are_issued_and_spent_as_sessions_are(store):
    from operations.accounts import logins
    from operations.accounts.users import add_account

    account = add_account(store, "a", "A", "a long password")
    granting, session = logins.issue(store, account, logins.GRANTING_TICKET, logins.SESSION)
    ticket = logins.service_ticket(store, account, granting)
    for token, kind in (
        (ticket, logins.SERVICE_TICKET),
        (granting, logins.GRANTING_TICKET),
        (session, logins.SESSION),
    ):
        assert logins.holder(store, token, kind)["name"] == logins.spend(store, token, kind)["name"]
        assert logins.holder(store, token, kind) is logins.spend(store, token, kind) is None
