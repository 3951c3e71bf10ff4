"""The answer is the book: with held requests, wrong clocks, racers and repeats."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest

from dayahead.web.pacing import Rate
from infra.local_s3 import BUCKET
from infra.s3_proxy import s3_proxy
from operations.bidding import examination, gate, inbox, precedence
from operations.bidding.entries import lane_of
from operations.common.days import days_under, delivery_day
from operations.common.market import open_market
from operations.day import timetable
from operations.day.closure import frozen_rows
from operations.participants.accounts import set_disabled
from operations.participants.register import import_register
from operations.steps.store_check import check_up
from storage import s3 as s3_store
from storage.clock import read_from
from tests.market.days import DAY, csv, kinds
from tests.support.books import block, fixed
from tests.support.waiting import eventually
from tests.web.clients import Program, detail, flat, serving, stamp, text_of
from tests.web.conftest import publish

CREATE = "/gop-servis/rest/offer/create/hourly"


def book(market, day=DAY):
    rows = frozen_rows(market.store, gate.close(market, day)["book"])
    assert check_up(market)["faults"] == []
    return dict(zip(rows["bid_type"], rows["quantity"], strict=True))


def create_body(lots):
    return {"body": {"deliveryDay": stamp(DAY), "offerDetails": flat(lots)}}


def skewed(seconds):
    return read_from(lambda: datetime.now(UTC) + timedelta(seconds=seconds))


@pytest.fixture
def proxied(s3, monkeypatch):
    """A server whose store is behind a proxy."""
    with s3_proxy(s3) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.address)
        market = open_market(store=f"s3://{BUCKET}/{uuid.uuid4().hex}", rules="open", periods=3)
        with serving(market) as server:
            yield server, proxy
            for hold in proxy.holds:
                hold.released.set()


@pytest.mark.parametrize("held", ["/journal/senders/", "/accounts/"])
@pytest.mark.parametrize(("later", "stands"), [("create", {"hourly": 10}), ("delete", {})])
def test_a_held_call_does_not_overrule_the_next(proxied, monkeypatch, held, later, stands):
    server, proxy = proxied
    monkeypatch.setattr(s3_store, "IMPATIENT_TRIES", 0)
    (program := server.program("A")).create("hourly", *flat(1))
    hold, headers = proxy.hold("PUT", held), {"gop-service-ticket": program.ticket()}
    with pytest.raises(httpx.ReadTimeout):
        program.client.post(CREATE, json=create_body(1000), headers=headers, timeout=1.1)
    hold.caught.wait()
    program.create("hourly", *flat(10)) if later == "create" else program.call(
        "/offer/delete/hourly"
    )
    hold.release()
    eventually(lambda: len(server.market.store.entries("participants/A/receipts/")) == 3)
    assert "was there first" in server.browser("A").text(f"/my/{DAY}?file=000003-hourly.json")
    assert book(server.market) == stands


@pytest.mark.parametrize(
    "held", [("GET", "/accounts/"), ("PUT", "/accounts/"), ("PUT", "/journal/senders/")]
)
def test_one_stalled_connection_costs_no_bid(proxied, held):
    server, proxy = proxied
    program, hold = server.program("A"), proxy.hold(*held)
    assert (program.create("hourly", *flat(7))["offerVersion"], hold.is_held) == (1, True)
    hold.release()
    assert book(server.market) == {"hourly": 7}


def test_a_ticket_does_not_expire_while_the_store_stalls(proxied, monkeypatch, clock):
    server, proxy = proxied
    monkeypatch.setattr(s3_store, "IMPATIENT_TRIES", 0)
    ticket = (program := server.program("A")).ticket()
    hold = proxy.hold("PUT", "/accounts/")
    with ThreadPoolExecutor(1) as sender:
        reply = sender.submit(program.post, "/offer/create/hourly", create_body(7)["body"], ticket)
        hold.caught.wait()
        clock.advance(seconds=40)
        hold.release()
    assert reply.result().json()["resultType"] == "SUCCESS"


def test_a_login_and_a_bid_take_few_requests_and_so_does_the_desk(proxied):
    def requests_of(work):
        """The fewest of several tries, since the server also looks at the store by itself."""
        counts = []
        for name in names:
            proxy.requests.clear()
            work(name)
            counts.append(len(proxy.requests))
        return min(counts)

    def bid(name):
        Program(server.client(), name).create("hourly", *flat(5), deliveryDay=stamp(day))

    (server, proxy), day = proxied, delivery_day(datetime.now(UTC)) + timedelta(days=1)
    desk, names = server.browser("op"), [server.account(name) for name in "ABCDE"]
    assert requests_of(bid) <= 12
    assert requests_of(lambda _: desk.get(f"/desk/{day}")) <= 12


@pytest.mark.parametrize(("later", "stands"), [("create", {"hourly": 10}), ("delete", {})])
def test_a_call_at_a_server_whose_clock_is_slower_still_counts(server, later, stands):
    with serving(server.market) as slower:
        first, second = server.program("A"), slower.program("A")
        with skewed(0.75):
            first.create("hourly", *flat(1000))
        with skewed(-0.75):
            if later == "create":
                assert second.create("hourly", *flat(10))["offerVersion"] == 2
            else:
                assert second.call("/offer/delete/hourly")["version"] == 2
    assert book(server.market) == stands


@pytest.mark.parametrize("minutes", [-1, 1])
def test_a_server_whose_clock_is_far_out_alerts_and_goes_by_the_stores(market, minutes):
    with skewed(60 * minutes), serving(market) as server:
        before = market.store.now() - timedelta(seconds=1)
        offer = server.program("A").create("hourly", *flat(5))
        after = market.store.now() + timedelta(seconds=2)
    assert before < datetime.fromisoformat(offer["lastModifyDate"]) < after
    assert kinds(market, delivery_day(before)) == ["clock_wrong"]


def test_creates_at_once_get_versions_of_their_own(server, monkeypatch):
    monkeypatch.setattr(precedence, "_is_later", lambda *_: False)  # however slow the machine is
    with serving(server.market) as other, ThreadPoolExecutor(6) as racers:
        programs = [each.program("A") for each in (server, other) * 3]
        offers = racers.map(lambda n: programs[n].create("hourly", *flat(n + 1)), range(6))
        lots = {offer["offerVersion"]: n + 1 for n, offer in enumerate(offers)}
    assert (sorted(lots), book(server.market)) == ([1, 2, 3, 4, 5, 6], {"hourly": lots[6]})


def test_creates_at_once_are_not_both_taken_past_the_limit(server, tmp_path):
    def send(program, kind, details):
        body = {"deliveryDay": stamp(DAY), "offerDetails": details}
        return program.post(f"/offer/create/{kind}", body).json()["resultType"]

    (tmp_path / "register.csv").write_text("id,buy limit (MWh)\nA,1\n")
    import_register(server.market.store, tmp_path / "register.csv")
    offers = [flat(7), [detail(1, (9, 7), block="b")]]
    with serving(server.market) as other, ThreadPoolExecutor(2) as racers:
        programs = server.program("A"), other.program("A")
        told = dict(
            zip(
                racers.map(send, programs, ["hourly", "block"], offers),
                ["hourly", "block"],
                strict=True,
            )
        )
    assert (sorted(told), book(server.market)) == (
        ["BUSINESSERROR", "SUCCESS"],
        {told["SUCCESS"]: 7},
    )


@pytest.mark.parametrize("route", ["page", "inbox"])
def test_a_create_that_is_repeated_after_any_file_stands_again(server, route):
    (program := server.program("A")).create("hourly", *flat(10))
    if route == "page":
        server.browser("A").upload(csv(fixed("h", 1, 999)), "my-flexible.json")
    else:
        server.market.store.put(f"inbox/{DAY}/A/my-flexible.json", csv(fixed("h", 1, 999)))
    assert program.create("hourly", *flat(10))["state"] == "ACTIVE"
    assert book(server.market) == {"hourly": 10}


def test_a_file_of_the_inbox_is_overtaken_only_by_what_came_after_it(server):
    store, program = server.market.store, server.program("A")
    store.put(f"inbox/{DAY}/A/before.csv", csv(fixed("h", 1, 1), block("b", 1, 3, -2, 9)))
    program.create("hourly", *flat(10))
    (partly,) = inbox.intake(server.market, DAY)
    assert (partly["status"], partly["overtaken"], partly["bid_types"]) == (
        "received",
        ["hourly"],
        ["block"],
    )
    program.create("hourly", *flat(20))
    store.put(f"inbox/{DAY}/A/after.csv", csv(fixed("h", 1, 30)))
    assert book(server.market) == {"hourly": 30, "block": -2}


def test_a_request_that_is_made_again_with_its_ticket_gets_its_true_answer(server, clock):
    def send(body):
        return program.client.post(CREATE, json=body, headers=headers)

    program = server.program("A")
    headers = {"gop-service-ticket": program.ticket()}
    first = send(create_body(5)).json()
    assert (send(create_body(5)).json(), send(create_body(6)).status_code) == (first, 401)
    program.create("hourly", *flat(7))
    assert book(server.market) == {"hourly": 7}
    clock.advance(seconds=60)
    (offer,) = send(create_body(5)).json()["body"]["offers"]
    assert (offer["offerVersion"], offer["state"]) == (1, "PASSIVE")
    assert len(lane_of(server.market.store, DAY, "A").read()) == 2
    set_disabled(server.market.store, "A", True)
    assert send(create_body(5)).status_code == 401


@pytest.mark.parametrize("end", ["disabled", "logged out"])
def test_a_ticket_that_is_issued_in_a_rush_opens_nothing_that_has_ended(local, monkeypatch, end):
    program = local.program("A")
    monkeypatch.setattr(type(local.app.state.site), "is_in_a_rush", True)
    if end == "disabled":
        set_disabled(local.market.store, "A", True)
    else:
        with serving(local.market) as other:
            other.client().delete(f"/cas/v1/tickets/{program.granting}")
    assert (ticket := program.ticket()).startswith("ST-")
    assert program.post("/offer/create/hourly", create_body(5)["body"], ticket).status_code == 401
    assert lane_of(local.market.store, DAY, "A").read() == []


def test_a_ticket_cannot_be_altered_or_made_from_the_store_without_the_secret(local):
    program, ticket = local.program("A"), local.program("B").ticket()
    own = program.ticket()
    for forged in (own[:3] + ticket[3:27] + own[27:], own[:28] + "f" + own[29:]):
        assert program.post("/offer/regions", ticket=forged).status_code == 401
    settings = open_market(ticket_secret="only the servers have it").settings
    with serving(replace(local.market, settings=settings)) as other:
        theirs = other.program("A")
        assert theirs.post("/offer/regions", ticket=own).status_code == 401
        assert theirs.post("/offer/regions").status_code == 200


def test_each_file_is_read_once_and_a_late_one_not_at_all(server, monkeypatch):
    read, real = [], examination.read_in_isolation
    monkeypatch.setattr(examination, "read_in_isolation", lambda *a: read.append(a[0]) or real(*a))
    market, browser, desk = server.market, server.browser("A"), server.browser("op")
    browser.upload(csv(fixed("h", 1, 5)))
    server.program("A").create("block", detail(1, (9, 7), block="b"))
    market.store.put(f"inbox/{DAY}/B/bids.csv", csv(fixed("h", 1, 5)))
    timetable.begin_closing(market.store, DAY, moment := market.store.now() + timedelta(seconds=1))
    eventually(lambda: market.store.now() >= moment)
    assert "came after the gate" in text_of(browser.upload(csv(fixed("h", 1, 6))))
    market.store.put(f"inbox/{DAY}/B/late.csv", csv(fixed("h", 1, 6)))
    for _ in "12":
        for path in ("", "/bids.csv"):
            browser.get(f"/my/{DAY}{path}")
            desk.get(f"/desk/{DAY}{path}")
        gate.close(market, DAY)
    assert [key.rpartition("/")[2] for key in read] == [
        "000001-bids.csv",
        "000002-block.json",
        "bids.csv",
    ]


def test_a_receipt_names_its_entry_and_its_file_lies_in_the_inbox(local):
    said, store = (
        text_of(local.browser("A").upload(data := csv(fixed("h", 1, 5)))),
        local.market.store,
    )
    (kept,), (link,) = store.entries("participants/A/"), lane_of(store, DAY, "A").read()
    receipt = json.loads(store.get(kept.key))
    assert (receipt["entry"], store.get(receipt["file"])) == ({"number": 1, **link.reference}, data)
    assert f"entry 1 {link.reference['sha256'][:16]}" in said
    assert inbox.intake(local.market, DAY) == []


def test_a_sender_that_blocks_its_folder_of_the_inbox_stops_nothing(local):
    local.market.store.put(f"inbox/{DAY}/A", b"a file where its folder should be")
    local.program("A").create("hourly", *flat(5))
    assert book(local.market) == {"hourly": 5}


def test_nothing_is_stored_for_a_day_long_past(local):
    browser, past = local.browser("A"), date(2020, 1, 10)
    assert "too late to keep" in text_of(browser.upload(csv(fixed("h", 1, 5)), day=past))
    for day in (past, DAY + timedelta(days=5)):
        said = text_of(browser.post(f"/my/{day}/objections", bid_id="h", reason="why"))
        assert "no result yet" in said
    assert (
        days_under(local.market.store, "inbox/", "objections/", "operator/days/", "operator/audit/")
        == []
    )


def test_past_its_quota_a_sender_can_store_only_each_withdrawal_once(tmp_path):
    market = open_market(store=str(tmp_path), rules="open", periods=3, quota_versions=1)
    with serving(market) as server:
        browser, program = server.browser("A"), server.program("A")
        for lots in range(1, 9):
            browser.upload(csv(fixed("h", 1, lots)))
        assert program.call("/offer/delete/hourly")["version"] == 2
        assert "this withdrawal already" in program.refusal("/offer/delete/hourly")
    assert (len(lane_of(market.store, DAY, "A").read()), book(market)) == (3, {})


@pytest.mark.slow
def test_refused_objections_are_stored_only_up_to_a_limit(tmp_path):
    market = open_market(store=str(tmp_path), rules="open", periods=3, quota_objections=1)
    publish(market)
    with serving(market) as server:
        server.app.state.site.accounts = Rate(10**6, 10**6)
        browser, sizes = server.browser("grid"), []
        for _ in "12":
            for _ in range(6):
                browser.post(f"/my/{DAY}/objections", bid_id="none", reason="why")
            sizes.append(len(market.store.entries("")))
    assert (len(market.store.entries("objections/")), sizes[0]) == (4, sizes[1])
