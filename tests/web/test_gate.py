"""What a server acknowledges at the gate is true."""

import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count

import psutil
import pytest

from dayahead.web.pacing import Rate
from operations.bidding import gate, inbox, server_intake
from operations.bidding.server_intake import Call, enter_call
from operations.common.market import open_market
from operations.day import timetable
from operations.day.closure import frozen_rows
from operations.platform.processes import has_ended
from operations.scheduling.agenda import unanswered_files
from tests.market.days import DAY, csv
from tests.support.books import fixed
from tests.support.waiting import eventually, tick
from tests.web.clients import flat, installed, serving, stamp, text_of

BIDS = csv(fixed("h", 1, 5))


def lots(market, closure):
    rows = frozen_rows(market.store, closure["book"])
    return dict(zip(rows["participant"], rows["quantity"], strict=True))


def call(at):
    return Call(DAY, "A", "a", "a.csv", BIDS, at, "request")


def test_a_file_that_the_server_had_counts_although_the_store_is_slow(server, monkeypatch):
    def slowly(key, data):
        if "/journal/senders/" in key:
            closing.append(closers.submit(gate.close, market, DAY))
            eventually(
                lambda: (
                    (now := timetable.timetable_of(market.store, DAY)).closing
                    and market.store.now() >= now.gate
                )
            )
        return create(key, data)

    monkeypatch.setattr(gate, "GRACE", timedelta(hours=1))
    market, browser, closing = server.market, server.browser("A"), []
    stores_clock = market.store.now
    create = (store := server.app.state.site.store).create
    monkeypatch.setattr(store, "create", slowly)
    with ThreadPoolExecutor(1) as closers:
        try:
            assert "1 bid(s) received" in text_of(browser.upload(BIDS))
        finally:  # the closure is waiting for the grace to pass
            monkeypatch.setattr(market.store, "now", lambda: stores_clock() + gate.GRACE)
    closure = closing[0].result()
    assert lots(market, closure) == {"A": 5}
    assert market.store.entries("inbox/")[0].arrived >= datetime.fromisoformat(closure["gate"])


def test_an_upload_begun_before_the_gate_and_ended_after_it_is_late(local):
    browser = local.browser("A")
    request = browser.client.build_request(
        "POST", f"/my/{DAY}/bids", data={"csrf": browser.csrf}, files={"file": ("a.csv", BIDS)}
    )
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    whole = f"POST {request.url.path} HTTP/1.1\r\n{head}\r\n".encode() + request.read()
    with socket.create_connection(("127.0.0.1", request.url.port)) as line:
        line.sendall(whole[:-5])
        timetable.begin_closing(local.market.store, DAY, tick(local.market.store))
        line.sendall(whole[-5:])
        assert b" 303 " in line.recv(100)
    assert "came after the gate" in browser.text(f"/my/{DAY}")
    assert lots(local.market, gate.close(local.market, DAY)) == {}


@pytest.mark.slow
def test_every_acknowledged_create_is_in_the_book_and_no_other(market):
    def keep_sending(name):
        program, taken = programs[name], None
        for amount in count(1):
            body = {"deliveryDay": stamp(DAY), "offerDetails": flat(amount, [1])}
            reply = program.post("/offer/create/hourly", body).json()
            if reply["resultType"] != "SUCCESS":
                assert "gate closed" in reply["resultDescription"]
                return name, taken
            taken = amount
            begun.add(name)
        raise AssertionError

    # However long closure takes, no sender may run into its quota or its rate.
    settings = {"quota_versions": 10**6, "outage_moves_gate": False}
    market = replace(market, settings=market.settings.model_copy(update=settings))
    with serving(market) as server, ThreadPoolExecutor(6) as senders:
        server.app.state.site.accounts = Rate(10**6, 10**6)
        programs, begun = {name: server.program(name) for name in "ABCDEF"}, set()
        acknowledged = senders.map(keep_sending, programs)
        eventually(lambda: len(begun) == 6)
        closure = gate.close(server.market, DAY)
    assert lots(server.market, closure) == dict(acknowledged)


def test_a_receipt_binds_a_close_that_had_chosen_its_moment_before(market):
    chosen = market.store.now().replace(microsecond=0)
    assert inbox.submit(market, DAY, "a.csv", BIDS, "A")["status"] == "received"
    timetable.begin_closing(market.store, DAY, chosen)
    assert lots(market, gate.close(market, DAY)) == {"A": 5}


def test_a_file_whose_server_died_before_reading_it_is_shown_and_counts(local):
    enter_call(local.market, call(datetime.now(UTC)))
    assert "Your standing bids 1" in local.browser("A").text(f"/my/{DAY}")


@pytest.mark.slow
def test_what_is_acknowledged_survives_a_kill_and_any_copy_carries_on(market, tmp_path):
    with installed(market, tmp_path / "log") as doomed, serving(market) as other:
        program, browser = doomed.program("A"), doomed.browser("B")
        first, ticket = program.create("hourly", *flat(10)), program.ticket()
        assert browser.upload(BIDS).status_code == 200
        doomed.process.kill()
        program.client.base_url = browser.client.base_url = other.address
        assert program.post("/offer/regions", ticket=ticket).status_code == 200
        assert program.offers("hourly") == [first]
        assert "Your standing bids 1" in browser.text(f"/my/{DAY}")
    assert lots(market, gate.close(market, DAY)) == {"A": 10, "B": 5}


def test_a_program_that_runs_away_cannot_fill_the_store(tmp_path, monkeypatch):
    monkeypatch.setattr(server_intake, "MOST_DAYS_TO_COME", 2)
    market = open_market(store=str(tmp_path), rules="open", periods=24, quota_versions=1)
    with serving(market) as server:
        program, day = server.program("A"), range(1, 25)
        program.create("hourly", *flat(1, day))
        assert "quota" in program.create("hourly", *flat(2, day), refused=True)
        assert "only a withdrawal" in program.create("hourly", *flat(3, day), refused=True)
        assert (
            len(market.store.entries("inbox/")),
            program.call("/offer/delete/hourly")["version"],
        ) == (2, 2)
        program.create("hourly", *flat(1), deliveryDay="2099-02-01")
        assert "2 days to come" in program.create(
            "hourly", *flat(1), deliveryDay="2099-02-02", refused=True
        )


def test_airflow_is_woken_for_a_servers_file_only_if_the_server_leaves_it(market):
    enter_call(market, call(now := datetime.now(UTC)))
    moments = now, now + timedelta(seconds=30)
    assert [len(unanswered_files(market, [DAY], moment)) for moment in moments] == [0, 1]


@pytest.mark.slow
def test_a_reader_that_dies_is_replaced_and_none_outlives_its_server(tmp_path):
    with installed(
        open_market(store=str(tmp_path / "store"), rules="open"), tmp_path / "log"
    ) as server:
        program = server.program("A")
        for reader in (readers := psutil.Process(server.process.pid).children()):
            reader.kill()
        eventually(lambda: all(map(has_ended, readers)))
        assert program.create("hourly", *flat(10))["offerVersion"] == 1
        readers = psutil.Process(server.process.pid).children()
        server.process.kill()
        assert readers
        eventually(lambda: all(map(has_ended, readers)))
