"""The desk's first line reflects the store, the scheduler and the clock, and alerts end."""

import json
import re
import shutil
from datetime import timedelta

import pytest

from operations.alerts.records import alerts_of
from operations.auction.planning import plan_correction
from operations.bidding import gate, inbox
from operations.common.days import usual_gate
from operations.common.errors import MarketError
from operations.objections.intake import raise_objection
from operations.scheduling import finalisation_tasks
from operations.scheduling.heartbeat import note_heartbeat
from operations.steps.operator import Operator
from operations.steps.running import run_day
from tests.market.days import DAY, HOURLY, csv
from tests.support.books import fixed
from tests.support.command import dayahead
from tests.web.clients import field, text_of
from tests.web.conftest import publish

DESK, GATE = f"/desk/{DAY}", usual_gate(DAY)


def verdict(server):
    """The desk's, which the command must share."""
    said = server.browser("op").text(DESK).partition("This day ")[2]
    listed = dayahead("status", "--day", DAY, "--json", "--store", server.market.store.location)
    concerns = json.loads(listed.stdout)["concerns"]
    assert [one for one in concerns if one["text"] not in said] == []
    assert bool(concerns) != said.startswith("is all right")
    return said


def test_a_store_that_cannot_be_written_is_not_all_right(local, tmp_path):
    desk = local.browser("op")
    shutil.rmtree(drafts := tmp_path / "store/.drafts")
    drafts.touch()
    assert "needs you now" in (said := desk.text(DESK))
    assert "The store cannot be written" in said
    desk.get(f"{DESK}/bids.csv", 503)  # since the look could not be recorded
    drafts.unlink()
    assert "is all right" in desk.text(DESK)


@pytest.mark.parametrize(
    ("from_gate", "heard_ago", "fault", "said"),
    [
        (-7200, None, None, "is all right"),
        (-780, None, None, "needs you now .* no scheduler has run"),
        (-780, 20, None, "is all right"),
        (-780, 100, None, "needs you now .* not been heard of since"),
        (-780, 20, "Airflow's scheduler is down", "needs you now .* scheduler is down"),
        (-7200, 100, None, "needs a look"),
        (10, 20, None, "is all right"),
        (70, 20, None, "needs you now .* and the book is not closed"),
    ],
)
def test_the_first_line_follows_the_scheduler_and_the_clock(
    local, clock, from_gate, heard_ago, fault, said
):
    clock.set(now := GATE + timedelta(seconds=from_gate))
    if heard_ago:
        note_heartbeat(local.market.store, now - timedelta(seconds=heard_ago), fault)
    assert re.match(said, verdict(local))


def test_one_participants_mistakes_are_one_alert_which_ends_when_it_mends_them(local):
    def open_alerts():
        where = ("--day", DAY, "--store", market.store.location)
        return json.loads(dayahead("alerts", "--open", "--json", *where).stdout)

    market = local.market
    for turn in range(4):
        inbox.submit(market, DAY, "a.csv", f"nonsense {turn}".encode(), "A")
        inbox.submit(market, DAY, "a.csv", csv(fixed("h", 1, turn + 0.5)), "A")
    inbox.submit(market, DAY, "b.csv", b"nonsense", "B")
    page = local.browser("op").get(DESK)
    assert (len(alerts_of(market.store, DAY)), page.text.count('class="alert ')) == (9, 2)
    assert ("7 more of this cause" in text_of(page), "dayahead " in text_of(page)[60:]) == (
        True,
        False,
    )
    inbox.submit(market, DAY, "a.csv", csv(fixed("h", 1, 5)), "A")
    assert [alert["participant"] for alert in open_alerts()] == ["B"]
    inbox.withdraw(market, DAY, "B")
    assert (verdict(local)[:12], "9 ended" in verdict(local)) == ("is all right", True)


@pytest.mark.slow
def test_a_halt_a_hold_and_a_lost_correction_end_with_their_causes(local, tmp_path):
    def alerts():
        return desk.text(DESK).partition(" Alerts ")[2].partition(" ended ")[0]

    market, desk = local.market, local.browser("op")
    inbox.submit(market, DAY, "a.csv", csv(fixed("h", 1, 5)), "A")
    gate.close(market, DAY)
    desk.finished(desk.step("run"))
    assert "Day halted" in alerts()
    assert f'class="button small" href="{DESK}/correction"' in desk.get(DESK).text
    (tmp_path / "whole.csv").write_bytes(csv(HOURLY))
    run_day(plan_correction(market, DAY, "rescue", [tmp_path / "whole.csv"]))
    desk.step("hold")
    lost = plan_correction(market, DAY, "lost")
    desk.step("discard")
    with pytest.raises(MarketError):
        run_day(lost)
    assert [name in alerts() for name in ("Day halted", "Stage failed", "Day held")] == [0, 0, 1]
    desk.step("finalise")
    assert "is all right" in desk.text(DESK)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["held it", "objected"])
def test_a_stale_finalise_is_refused_at_the_desk_and_in_airflow(local, monkeypatch, change):
    market, desk = local.market, local.browser("op")
    monkeypatch.setenv("DAYAHEAD_STORE", market.store.location)
    manifest = publish(market)["manifest"]["key"]
    edition = field(desk.get(f"{DESK}/steps/finalise"), "edition")
    finalisation_tasks.objection_window(manifest, 1)
    if change == "held it":
        Operator(market, "colleague").hold(DAY, "wait")
        said = "it is held for 'wait'"
    else:
        said = f"raised objection {raise_objection(market, DAY, 'grid', '', 'no')['id']}"
    refused = desk.step("finalise", edition=edition)
    assert (refused.status_code, said in text_of(refused)) == (409, True)
    with pytest.raises(MarketError, match=said):
        finalisation_tasks.end_objection_window(manifest, None, True)
    assert desk.step("finalise", edition=field(refused, "edition")).status_code == 200
