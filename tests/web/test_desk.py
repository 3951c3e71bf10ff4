import os
import random
from contextlib import ExitStack
from datetime import timedelta

import pytest

from infra.local_s3 import free_ports
from operations.alerts.records import raise_alert
from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.auction.stages import preprocess, validate
from operations.bidding import gate, inbox, reopening
from operations.bidding.submissions import BID_TYPES
from operations.common.market import open_market
from operations.day.audit_trail import actions_of
from operations.day.plans import current_run
from operations.day.published import pointer_of
from operations.day.schedule import schedule_of
from operations.day.timetable import timetable_of
from operations.objections.intake import raise_objection
from operations.platform.component import Component
from operations.platform.home_lock import home_locked
from operations.steps import jobs
from operations.steps.running import run_day
from operations.views.bidder_summary import bidder_summary_of
from operations.views.overview import overview_of
from storage import integrity
from tests.market.days import DAY, HOURLY, PARADOX, close_day, csv, import_day, prices
from tests.support.books import block, fixed, flexible, table
from tests.support.command import DAYAHEAD
from tests.support.waiting import eventually
from tests.web.clients import Server, field, serving, text_of
from tests.web.conftest import publish

DESK, WHO = f"/desk/{DAY}", "Şirket A"


def trail(market):
    return [
        (one["actor"], one["action"], one["details"].get("reason"))
        for one in actions_of(market.store, DAY)
    ]


def test_the_desk_says_who_has_bid_who_is_missing_and_what_is_wrong(server, tmp_path):
    market, desk = server.market, server.browser("op")
    import_day(market, tmp_path, day=DAY - timedelta(days=1))
    inbox.submit(market, DAY, "a.csv", csv(HOURLY), "grid")
    assert "This day is all right" in desk.text(DESK)
    inbox.submit(market, DAY, "b.csv", b"nonsense", WHO)
    market.store.put(f"inbox/{DAY}/C/c.csv", b"unread")
    said = text_of(page := desk.get(DESK))
    assert "Participants 1 Bids sent 6 Missing 1 Awaiting a receipt 1 Missing: Şirket A" in said
    assert ("is unreadable" in said, "This day needs a look" in said) == (True, True)

    raise_alert(market.store, DAY, "would_halt", "it came after the page")
    for _ in "12":
        said = text_of(desk.post(f"{DESK}/alerts", alerts=field(page, "alerts") + " absent"))
    assert (
        "1 acknowledged" in said,
        "needs you now 1 alert(s)" in said.replace("Taking bids ", ""),
    ) == (True, True)
    assert trail(market) == [("op, at the desk", "acknowledge", None)]


def test_the_desk_follows_the_stages_and_names_what_is_overdue(local):
    market, desk = local.market, local.browser("op")
    close_day(market)
    assert "Clear now" in desk.text(DESK)
    validate(run := current_run(market, DAY))
    preprocess(run)
    assert '<li class="done">preprocess<li class="open">tabu' in desk.get(DESK).text
    assert "Overdue: no book was closed" in desk.text("/desk/2020-01-02")


@pytest.mark.slow
def test_a_halted_day_shows_its_cause_and_its_report(local):
    close_day(local.market, fixed("h", 1, 5))
    desk = local.browser("op")
    assert "no valid hourly bids for period 2, 3" in text_of(desk.finished(desk.step("run")))
    assert "The day is halted" in desk.text(DESK)
    assert "sandbox" in desk.get(f"{DESK}/report").headers["content-security-policy"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_summary_of_bidders_agrees_with_the_book(local, seed):
    def bids(name):
        kinds = [fixed("h", 1, 1) + fixed("h", 2, 1), block("b", 1, 2, -1, 5), flexible("f", -1, 5)]
        return [
            row | {"participant": name}
            for rows in choice.sample(kinds, choice.randint(1, 3))
            for row in rows
        ]

    market, choice = local.market, random.Random(seed)
    for turn in range(16):
        name = choice.choice(["A", "B", "C", None])
        if turn == 8:
            gate.close(market, DAY)
        elif turn == 10:
            reopening.reopen(market, DAY, market.store.now() + timedelta(hours=1), "again")
        elif choice.random() < 0.25:
            inbox.withdraw(market, DAY, name, choice.sample(BID_TYPES, 2))
        else:
            inbox.submit(
                market, DAY, "a.csv", csv(*map(bids, name or choice.sample("ABD", 2))), name
            )
        seen = overview_of(market, DAY)
        whole = {
            one["participant"]: {kind: one[kind] for kind in BID_TYPES if one[kind]}
            for one in seen.bidders()
        }
        assert set(whole) == set(seen.rows["participant"])
        summary = bidder_summary_of(market, schedule_of(market.store, DAY))
        assert {bidder.participant: bidder.counts for bidder in summary.bidders} == whole


@pytest.mark.slow
def test_the_desk_and_the_command_agree_on_who_has_bid(local):
    def send(name, day, rows):
        inbox.submit(local.market, day, "a.csv", rows.to_csv(index=False).encode(), name)

    yesterday, bids = DAY - timedelta(days=1), table(fixed("h", 1, 5), block("b", 1, 2, -1, -5))
    for name in "AB":
        send(name, yesterday, bids)
    gate.close(local.market, yesterday)
    send("A", DAY, bids)
    send("B", DAY, bids.assign(delivery_day=str(yesterday)))

    seen = overview_of(local.market, DAY)
    assert [(one["participant"], one["bids"], one["refused"]) for one in seen.bidders()] == [
        ("A", 1, 1)
    ]
    assert [one["participant"] for one in seen.missing] == ["B"]
    page = local.browser("op").text(DESK)
    assert "Participants 1 Bids sent 2 Missing 1" in page
    assert "Missing: B" in page


@pytest.mark.slow
def test_each_step_takes_a_reason_and_enters_the_trail(server):
    market, desk = server.market, server.browser("op")
    inbox.submit(market, DAY, "book.csv", csv(HOURLY, PARADOX))
    for name in ("postpone", "close", "run", "reopen", "hold", "finalise"):
        assert "Nothing was changed: the reason must" in text_of(desk.step(name, reason=" "))
    refused = desk.step("postpone", gate="2001-01-01T00:00", reason="kept")
    assert ("has passed" in refused.text, field(refused, "reason"), trail(market)) == (
        True,
        "kept",
        [],
    )

    assert "13:00" in text_of(
        desk.step("postpone", gate=field(desk.get(f"{DESK}/steps/postpone"), "gate"))
    )
    started = desk.step("close")
    assert desk.step("close").url == started.url
    assert "is closed as of" in text_of(desk.finished(started))
    assert "unknown key" in text_of(
        desk.step("reopen", gate="2099-01-09T15:00", rules="cap = 3000")
    )
    said = text_of(desk.step("reopen", gate="2099-01-09T15:00", rules="price_cap = 3000"))
    assert ("limits of 0 to 3000" in said, timetable_of(market.store, DAY).auction) == (True, 2)
    gate.close(market, DAY)
    assert "is published: revision 1" in text_of(desk.finished(desk.step("run")))
    assert "The day is held: why" in text_of(desk.step("hold"))
    raise_objection(market, DAY, WHO, "b", "no")
    assert "1 objection(s) open" in desk.text(f"{DESK}/steps/finalise")
    assert "final despite 1 objection" in text_of(desk.step("finalise"))
    steps = ("postpone", "close", "reopen", "run", "hold", "finalise")
    assert trail(market) == [("op, at the desk", name, "why") for name in steps]
    assert integrity.examine(market.store).faults == {}


@pytest.mark.slow
def test_a_page_from_before_a_correction_cannot_finalise_it(local):
    publish(local.market)
    desk = local.browser("op")
    edition = field(desk.get(f"{DESK}/steps/finalise"), "edition")
    run_day(plan_correction(local.market, DAY, "again"))
    assert "look at it again" in text_of(desk.step("finalise", edition=edition))
    assert pointer_of(local.market.store, DAY)["status"] == "preliminary"


def effect_of(desk, data, **fields):
    return desk.finished(desk.post(f"{DESK}/correction", {"file": ("mended.csv", data)}, **fields))


@pytest.mark.slow
def test_a_correction_shows_its_effect_and_is_published_once(server):
    market, desk = server.market, server.browser("op")
    publish(market)
    finalise(market.store, DAY)
    own = desk.get(f"{DESK}/bids.csv?participant={WHO}").content
    effect = effect_of(desk, own.replace(b"-50", b"-20"), participant=WHO)
    assert ("00:00–01:00 50.00 80.00 +30.00" in text_of(effect), prices(market)) == (True, [50] * 3)
    assert "tick the box" in text_of(desk.post(effect.url.path, reason="why"))
    for _ in "12":
        ended = desk.finished(desk.post(effect.url.path, reason="why", amend_final="on"))
    assert ("revision 2, final" in text_of(ended), prices(market)) == (True, [80] * 3)
    assert trail(market) == [
        ("op, at the desk", "look", None),
        ("op, at the desk", "correct", "why"),
    ]
    assert [desk.get(f"{DESK}/report?revision={n}").text.count("80.00") > 0 for n in (1, 2)] == [
        False,
        True,
    ]


@pytest.mark.slow
def test_a_slip_or_a_stale_effect_is_not_published(local):
    market, desk = local.market, local.browser("op")
    publish(market)
    assert (
        "mended.csv"
        in text_of(effect_of(desk, b"nonsense", participant=WHO)).partition("Failed")[2]
    )
    effect = effect_of(desk, csv(block("b", 1, 3, -20, 90)), participant="Şirket a")
    assert "looks like a slip" in text_of(effect)
    assert "tick the box" in text_of(desk.post(effect.url.path, reason="why"))
    run_day(plan_correction(market, DAY, "another's"))
    assert "look at it again" in text_of(desk.post(effect.url.path, reason="why", force="on"))
    assert pointer_of(market.store, DAY)["revision"] == 2


@pytest.mark.slow
def test_a_study_is_started_and_read(local):
    publish(local.market)
    desk, days = local.browser("op"), {"first": str(DAY), "last": str(DAY + timedelta(days=1))}
    assert "not a number" in text_of(desk.post("/desk/studies", shift="1,5", **days))
    page = desk.finished(desk.post("/desk/studies", without=f"{WHO}\r\n", shift="1", **days))
    assert "Mean price 50.00 90.00 +40.00" in text_of(page)
    assert "2099-01-11 is missing" in text_of(page)
    assert "90.00" in desk.get(f"{page.url.path}/report.html").text
    assert f"Done without {WHO}" in desk.text("/desk/studies")
    assert "no participant 'X'" in text_of(
        desk.finished(desk.post("/desk/studies", without="X", **days))
    )


def test_a_job_that_is_killed_is_seen_to_have_stopped(local, monkeypatch, clock):
    monkeypatch.setattr(jobs.sys, "executable", "false")
    desk = local.browser("op")
    started = desk.step("close")
    clock.advance(seconds=46)
    assert "probably killed" in text_of(desk.finished(started))
    assert desk.step("close").url != started.url


def test_a_server_sends_its_alerts_with_no_keeper(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr("dayahead.web.site.BACKGROUND_SECONDS", 0.05)
    with serving(open_market(store=str(tmp_path), alert_urls=webhook.url)) as server:
        server.browser("op").step("hold", reason="a call from the bank")
        eventually(lambda: "a call from the bank" in webhook.text)


def test_an_alert_is_sent_although_the_sender_looked_just_before_it_was_stored(
    tmp_path, webhook, monkeypatch
):
    def after_a_look(*arguments):
        eventually(lambda: not server.app.state.site.has_messages.is_set())
        seen = len(rounds)
        eventually(lambda: len(rounds) > seen)
        raise_alert(*arguments)

    rounds = []
    monkeypatch.setattr("dayahead.web.site.BACKGROUND_SECONDS", 0.01)
    monkeypatch.setattr("dayahead.web.site.load_ahead", lambda *_: rounds.append(1))
    monkeypatch.setattr("operations.auction.finalisation.raise_alert", after_a_look)
    with serving(open_market(store=str(tmp_path), alert_urls=webhook.url)) as server:
        server.browser("op").step("hold", reason="a call from the bank")
        eventually(lambda: "a call from the bank" in webhook.text)


@pytest.mark.slow
def test_a_job_outlives_a_server_that_the_platform_stops(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    close_day(market)
    (port,), home = free_ports(1), tmp_path / "home"
    with ExitStack() as stack:
        with home_locked(home, market.store.location, print) as mark:
            variables = os.environ | market.environment() | mark
            web = Component([DAYAHEAD, "serve", "--port", str(port)], variables, tmp_path / "log")
            stack.callback(web.stop, 0)
            eventually(lambda: f":{port}" in web.log.read_text(), 600)
            started = Server(market, f"http://127.0.0.1:{port}", stack).browser("op").step("run")
            web.stop(0)
        job = started.url.path.rpartition("/")[2]
        eventually(lambda: jobs.job_of(market.store, job).state != "running", 600)
    assert (jobs.job_of(market.store, job).state, prices(market)) == ("done", [50] * 3)
