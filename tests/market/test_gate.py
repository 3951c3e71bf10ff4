import json
from datetime import UTC, date, datetime, timedelta

import pytest

from operations.bidding import examination, gate, inbox
from operations.common.errors import MarketError
from operations.day import timetable
from operations.day.closure import frozen_rows
from storage import documents
from tests.market.days import DAY, HOURLY, PARADOX, close_day, csv, import_day, kinds, snapshot
from tests.support.books import block, fixed
from tests.support.waiting import eventually
from validation.errors import InputError
from validation.screening import screen


def send(market, who, *bids, name="bids.csv"):
    return inbox.submit(market, DAY, name, csv(*bids), who)


def frozen(market, day=DAY):
    """The closed book's valid bids, by priority, and its refusals."""
    screening = screen(
        frozen_rows(market.store, gate.close(market, day)["book"]), market.rules(day)
    )
    bids = screening.book.rows.drop_duplicates("bid")
    return (bids["participant"] + ":" + bids["bid_id"]).tolist(), screening.refused["rule"].tolist()


def test_a_receipt_lists_refusals_under_the_participants_prefix(market):
    receipt = send(market, "A", fixed("h", 1, 5), block("b", 1, 3, -5, 9999))
    assert [(r["bid_id"], r["row"], r["rule"]) for r in receipt["refused"]] == [
        ("b", 4, "price_limits")
    ]
    (stored,) = snapshot(market.store, "participants/A/receipts/").values()
    assert json.loads(stored)["refused"] == receipt["refused"]
    assert kinds(market) == ["submission_refusals"]


def test_the_latest_counts_for_each_participant_and_type(market):
    send(market, "A", fixed("old", 1, 5), block("kept", 1, 3, -5, 9))
    send(market, "A", fixed("new", 1, 5))
    send(market, "B", fixed("other", 1, 5))
    assert sorted(frozen(market)[0]) == ["A:kept", "A:new", "B:other"]
    assert len(market.store.entries(f"inbox/{DAY}/A/")) == 2


def test_a_receipt_warns_of_an_id_that_a_standing_bid_has(market):
    send(market, "A", fixed("1", 1, 5))
    assert {r["rule"] for r in send(market, "A", block("1", 1, 3, -5, 9))["refused"]} == {
        "unique_id"
    }


def test_bids_can_be_withdrawn(market):
    for who in "ABC":
        send(market, who, fixed("h", 1, 5), block("b", 1, 3, -5, 9))
    inbox.withdraw(market, DAY, "A", ["block"])
    inbox.withdraw(market, DAY, "B")
    inbox.submit(market, DAY, "none.csv", b"bid_id,bid_type,period,quantity,price\n", "C")
    assert frozen(market) == (["A:h"], [])


@pytest.mark.parametrize("junk", [b"", b"\n", b"\x89PNG\0\0"])
def test_if_the_latest_is_unreadable_the_earlier_stands(market, junk):
    send(market, "A", fixed("h", 1, 5))
    assert inbox.submit(market, DAY, "bids.csv", junk, "A")["status"] == "unreadable"
    assert frozen(market)[0] == ["A:h"]
    assert kinds(market) == ["unreadable_file"]


def test_a_file_cannot_bid_for_another_participant(market):
    send(market, "victim", fixed("h", 1, 5))
    send(market, "A", fixed("h", 1, 7))
    send(market, "A", fixed("h", 1, -900, participant="victim"))
    bids, refused = frozen(market)
    assert (sorted(bids), refused) == (["A:h", "victim:h"], ["participant"])


def test_a_whole_market_book_replaces_the_one_before_but_not_a_participants_own(market):
    send(market, None, fixed("h", 1, 5, participant="A"), fixed("h", 1, 5, participant="B"))
    send(market, "C", fixed("own", 1, 5))
    send(market, None, fixed("new", 1, 5, participant="A"))
    assert sorted(frozen(market)[0]) == ["A:new", "C:own"]


def test_the_earlier_submission_has_priority_over_the_lower_id(market):
    sent = datetime.fromisoformat(send(market, "Z", block("9", 1, 3, -5, 9))["received"])
    eventually(lambda: market.store.now() > sent)
    send(market, "A", block("1", 1, 3, -5, 9))
    assert frozen(market)[0] == ["Z:9", "A:1"]


def test_no_name_escapes_its_prefix(market):
    for name in ("../B", "a/b", "..", " ", "a\nb", "x" * 300):
        with pytest.raises(InputError):
            send(market, name, fixed("h", 1, 5))
    send(market, "_market", fixed("h", 1, 5, participant="victim"), name="../../x")
    assert frozen(market) == ([], ["participant"])
    assert market.store.folders("participants/") == ["%5Fmarket"]


def test_a_file_put_straight_into_the_inbox_is_answered_once_and_kept(market):
    store, key = market.store, f"inbox/{DAY}/Şirket/bids.csv"
    store.put(key, csv(fixed("h", 1, 5)))
    store.put(f"inbox/{DAY}/stray.csv", csv(fixed("h", 1, 5)))
    assert sorted(receipt["status"] for receipt in inbox.intake(market, DAY)) == [
        "received",
        "unreadable",
    ]
    assert inbox.intake(market, DAY) == []
    store.put(key, b"overwritten")
    assert frozen(market)[0] == ["Şirket:h"]


@pytest.mark.slow
def test_a_second_early_is_in_and_a_second_late_is_out(market):
    """By the store's own clock, with the job running after both."""
    store, stamps = market.store, {}
    for who in ("early", "late"):
        wanted = stamps.get("early", store.now() - timedelta(seconds=2)).replace(
            microsecond=0
        ) + timedelta(seconds=2)
        eventually(lambda wanted=wanted: store.now() >= wanted, pause=0.02)
        store.put(key := f"inbox/{DAY}/{who}/bids.csv", csv(fixed("h", 1, 5)))
        stamps[who] = store.entry(key).modified
    timetable.begin_closing(store, DAY, stamps["early"] + timedelta(seconds=1))

    assert frozen(market)[0] == ["early:h"]
    assert [file["fate"] for file in gate.close(market, DAY)["submissions"]] == ["counted", "late"]
    assert kinds(market) == ["late_file"]


def test_the_usual_gate_is_half_past_twelve_in_istanbul():
    assert timetable.usual_gate(date(2017, 12, 20)) == datetime(2017, 12, 19, 9, 30, tzinfo=UTC)


def test_a_file_on_the_very_gate_is_late(market):
    market.store.put(key := f"inbox/{DAY}/sharp/bids.csv", csv(fixed("h", 1, 5)))
    timetable.begin_closing(market.store, DAY, market.store.entry(key).arrived)
    assert frozen(market)[0] == []


def test_a_closed_book_cannot_change(market):
    closure = close_day(market)
    assert send(market, "A", fixed("h", 1, 5))["status"] == "late"
    assert gate.close(market, DAY) == closure
    assert documents.fetch(market.store, closure["submissions"][0]["original"]) == csv(
        HOURLY, PARADOX
    )
    with pytest.raises(MarketError, match="cannot move"):
        timetable.postpone(market.store, DAY, market.store.now() + timedelta(hours=1))


def test_postponing_lets_a_late_file_in_and_moves_the_later_steps(market):
    day = date(2017, 12, 20)
    assert inbox.submit(market, day, "f", csv(fixed("h", 1, 5)), "A")["status"] == "late"
    new_gate = market.store.now() + timedelta(hours=1)
    assert timetable.postpone(market.store, day, new_gate).result_due == new_gate + timedelta(
        hours=1
    )
    assert gate.close_when_due(market, day) is None
    assert frozen(market, day)[0] == ["A:h"]


def test_import_can_be_repeated_but_replaces_nothing(market, tmp_path):
    assert import_day(market, tmp_path) == import_day(market, tmp_path)
    with pytest.raises(MarketError, match="another book"):
        import_day(market, tmp_path, HOURLY)
    inbox.submit(market, later := DAY + timedelta(days=1), "f", csv(HOURLY))
    with pytest.raises(MarketError, match="has submissions"):
        import_day(market, tmp_path, day=later)


def test_a_file_that_breaks_the_reader_does_not_keep_the_gate_open(market, monkeypatch):
    send(market, "A", fixed("h", 1, 5))
    market.store.put(f"inbox/{DAY}/B/bids.csv", b"strange")
    monkeypatch.setattr(examination, "read_in_isolation", lambda *_: [][0])
    assert frozen(market)[0] == ["A:h"]
    assert kinds(market) == ["unreadable_file"]
