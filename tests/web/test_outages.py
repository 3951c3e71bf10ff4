"""A fault of the market's is not charged to a participant."""

import uuid
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from infra.local_s3 import BUCKET
from infra.s3_proxy import s3_proxy
from operations.alerts.records import spooled_alerts
from operations.bidding import gate
from operations.bidding.gate import GRACE
from operations.bidding.outages import Outage, make_up_for
from operations.bidding.server_intake import Call
from operations.bidding.store_watch import TICK_SECONDS, StoreWatch
from operations.common.market import open_market
from operations.day import timetable
from operations.day.audit_trail import actions_of
from operations.day.closure import frozen_rows
from operations.day.timetable import timetable_of, usual_gate
from operations.participants.accounts import add_account
from storage.base import StoreError
from tests.market.days import DAY, clear_day, close_day, csv, kinds
from tests.support.books import fixed
from tests.support.waiting import eventually
from tests.web.clients import PASSWORD, flat, serving, stamp, text_of

GATE, BIDS = usual_gate(DAY), csv(fixed("h", 1, 5))


@pytest.fixture
def folder(tmp_path):
    return open_market(store=str(tmp_path), rules="open", periods=3, max_refused_share=0.5)


def outage(start, end):
    return Outage(GATE + timedelta(seconds=start), GATE + timedelta(seconds=end))


def bidders(market):
    return set(frozen_rows(market.store, gate.close(market, DAY)["book"])["participant"])


def seal_once_moved(monkeypatch, moment):
    """The tests' grace is shorter than the watch's tick, so closure could seal the book first.

    The day would then be reopened, which other tests cover.
    """
    seal = gate.seal

    def wait_and_seal(store, closing):
        eventually(lambda: timetable_of(store, DAY).gate != moment)
        return seal(store, closing)

    monkeypatch.setattr(gate, "seal", wait_and_seal)


def test_the_store_is_full_across_the_gate(s3, monkeypatch):
    with s3_proxy(s3) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.address)
        market = open_market(store=f"s3://{BUCKET}/{uuid.uuid4().hex}", rules="open", periods=3)
        with serving(market) as server:
            browser, program, store = server.browser("A"), server.program("B"), market.store
            server.account("C")
            moment = timetable.postpone(store, DAY, store.now() + timedelta(seconds=5)).gate
            proxy.is_full = True
            upload = browser.upload(BIDS)
            body = {"deliveryDay": stamp(DAY), "offerDetails": flat(5)}
            call = program.post("/offer/create/hourly", body)
            for reply in (upload, call):
                assert (reply.status_code, "no receipt yet" in text_of(reply)) == (503, True)
            eventually(lambda: datetime.now(UTC) > moment)
            with pytest.raises(StoreError):
                gate.close_when_due(market, DAY)
            seal_once_moved(monkeypatch, moment)
            proxy.is_full, back = False, datetime.now(UTC)
            gate.close_when_due(market, DAY)
            eventually(
                lambda: (
                    store.entries("participants/B/receipts/")
                    and "Counts" in browser.text(f"/my/{DAY}")
                )
            )
            assert timetable_of(store, DAY).gate > back + timedelta(minutes=9, seconds=58)
            (notice,) = store.entries(f"participants/C/notices/{DAY}/")
            assert b"has moved to" in store.get(notice.key)
            assert "gate_moved" in kinds(market)
            assert [one["actor"] for one in actions_of(store, DAY)] == ["the platform"]
            assert bidders(market) == {"A", "B"}


@pytest.mark.parametrize(
    ("start", "end", "moves"),
    [
        (-20, 20, True),
        (-1, 1, True),
        (-200, -189, True),
        (-200, -191, False),
        (-400, -295, False),
        (1, 60, False),
    ],
)
def test_which_outages_move_the_gate(folder, start, end, moves):
    assert make_up_for(folder, outage(start, end), [DAY]) == [DAY] * moves
    assert timetable_of(folder.store, DAY).gate == GATE + moves * timedelta(seconds=end + 600)
    assert make_up_for(folder, outage(start, end + 1), [DAY]) == [] or not moves


def test_a_setting_turns_it_off(folder):
    off = replace(folder, settings=folder.settings.model_copy(update={"outage_moves_gate": False}))
    assert (make_up_for(off, outage(-20, 20), [DAY]), timetable_of(folder.store, DAY).gate) == (
        [],
        GATE,
    )


@pytest.mark.parametrize(
    ("case", "status", "auction"),
    [
        ("closed", "received", 2),
        ("queued behind its own", "late", 1),
        pytest.param("published", "late", 1, marks=pytest.mark.slow),
    ],
)
def test_a_call_from_before_the_gate_that_is_stored_after_closure(folder, case, status, auction):
    call = Call(DAY, "A", "a", "a.csv", BIDS, datetime.now(UTC), "r", was_queued="queued" in case)
    close_day(folder)
    if case == "published":
        clear_day(folder)
    watch = StoreWatch(folder)
    answer, _ = watch.answer(call, watch.enter(call))
    assert (answer.record["status"], timetable_of(folder.store, DAY).auction) == (status, auction)
    assert ("file_shut_out" in kinds(folder), "A" in bidders(folder)) == (True, auction == 2)


def test_an_outage_stops_a_closure_that_has_not_sealed_the_book(folder):
    closing = timetable.begin_closing(folder.store, DAY, now := folder.store.now())
    make_up_for(folder, Outage(now - timedelta(seconds=20), now), [DAY])
    assert gate.finish_closing(folder, closing) is None
    assert timetable_of(folder.store, DAY).takes_bids(now)


def test_after_a_long_outage_closure_waits_for_the_watchs_second_tick(folder, monkeypatch):
    back = GATE + timedelta(minutes=1)
    moments = [back]

    def sleep(seconds):
        moments.append(moments[-1] + timedelta(seconds=seconds))
        if moments[-1] > back + timedelta(seconds=2 * TICK_SECONDS):
            make_up_for(folder, Outage(GATE - timedelta(minutes=1), back), [DAY])

    add_account(folder.store, "A", "A", PASSWORD)
    monkeypatch.setattr(gate, "GRACE", GRACE)
    monkeypatch.setattr(gate, "time", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(folder.store, "now", lambda: moments[-1])
    assert gate.close_when_due(folder, DAY) is None
    moved = timetable_of(folder.store, DAY)
    assert (moved.auction, moved.gate) == (1, back + timedelta(minutes=10))


def test_each_outage_raises_an_alert(folder, monkeypatch):
    def refuse(*_):
        raise StoreError("full")

    watch = StoreWatch(folder)
    for _ in range(4):
        with monkeypatch.context() as patch:
            patch.setattr(folder.store, "put", refuse)
            assert [watch.look(), watch.look()] == [False, False]
        assert watch.look()
    assert [alert["kind"] for alert in spooled_alerts(folder.store)] == ["store_failed"] * 4
