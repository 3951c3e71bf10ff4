import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pytest

from operations.alerts.records import alerts_of
from operations.auction.finalisation import final_due, finalise_when_due
from operations.bidding import inbox
from operations.common.market import open_market
from operations.day.audit_trail import actions_of
from operations.day.objection_log import objections_of
from operations.day.published import fetch, manifest_of, pointer_of
from operations.objections.intake import raise_objection, take_objections, waiting_objections
from operations.scheduling import agenda, watchdog
from operations.scheduling.finalisation_tasks import end_objection_window
from operations.scheduling.wakeups import work_of
from storage import documents
from storage.keys import DayKeys
from tests.market.days import (
    DAY,
    HOURLY,
    PARADOX,
    clear_day,
    close_day,
    csv,
    import_day,
    kinds,
    snapshot,
)
from tests.support.books import block
from tests.support.command import dayahead

WHO = "Şirket A"


@pytest.fixture
def cleared(market):
    close_day(market)
    clear_day(market)
    return market


def run(market, *command, **checks):
    return dayahead(*command, "--day", DAY, "--store", market.store.location, **checks)


def object_to(market, bid="b", who=WHO, reason="it was withdrawn", **checks):
    done = run(market, "object", bid, "--participant", who, "--reason", reason, "--json", **checks)
    return json.loads(done.stdout)


def is_finalised(market):
    return finalise_when_due(market, DAY, final_due(market.store, DAY) + timedelta(minutes=6))


def own_copy(market):
    (data,) = snapshot(market.store, DayKeys(DAY).objections(WHO)).values()
    return json.loads(data)


@pytest.mark.slow
def test_an_open_objection_holds_the_day_until_it_is_rejected(cleared):
    name = object_to(cleared)["id"]
    assert kinds(cleared) == ["objection", "result_warning"]
    listed = run(cleared, "objections").stdout
    assert "it was withdrawn" in listed
    assert "It is paradoxically accepted" in listed
    assert f"1 objection(s) open: {name}" in run(cleared, "status").stdout
    assert not is_finalised(cleared)
    agenda.installed_at(cleared.store, late := final_due(cleared.store, DAY) - timedelta(hours=2))
    late += timedelta(hours=3)
    assert f"open: {name}) was not final" in watchdog.watch(cleared, late)[0]
    assert str(DAY) not in work_of("results", cleared, late)

    run(cleared, "objections", "--reject", name, status=2)
    for _ in range(2):
        run(cleared, "objections", "--reject", name, "--reply", "it was not")
    assert (
        "REJECTED already"
        in run(cleared, "objections", "--accept", name, "--reply", "oh", status=1).stderr
    )
    assert (own_copy(cleared)["status"], own_copy(cleared)["reply"]) == ("REJECTED", "it was not")
    assert str(DAY) in work_of("results", cleared, late)
    assert is_finalised(cleared)
    assert "is final" in object_to(cleared, reason="again", status=1)["reply"]


@pytest.mark.slow
def test_an_accepted_one_waits_for_the_correction_that_names_it(cleared, tmp_path):
    name = object_to(cleared)["id"]
    (file := tmp_path / "b.csv").write_bytes(csv(block("b", 1, 3, -5, 90)))
    correct = ("correct", file, "--participant", WHO, "--reason", "as it was meant")
    assert "is ACTIVE" in run(cleared, *correct, "--objection", name, status=1).stderr
    run(cleared, "objections", "--accept", name, "--reply", "our mistake")
    assert not is_finalised(cleared)
    run(cleared, *correct, env={"DAYAHEAD_OPERATOR": "night shift"})
    assert manifest_of(cleared.store, DAY)["objections"] == [name]
    assert pointer_of(cleared.store, DAY)["reason"] == f"as it was meant (objection {name})"
    assert b"our mistake" in fetch(cleared.store, DAY)["report.html"]
    assert own_copy(cleared)["corrected_in"] == 2
    assert is_finalised(cleared)

    trail = actions_of(cleared.store, DAY)
    assert [one["action"] for one in trail] == ["object", "accept", "correct"]
    assert trail[-1]["actor"].startswith("night shift (")
    assert "reply='our mistake'" in run(cleared, "audit").stdout


@pytest.mark.slow
def test_finalising_by_hand_overrules_with_a_warning_and_a_record(cleared):
    name = object_to(cleared)["id"]
    assert name in run(cleared, "finalise").stderr
    assert name in actions_of(cleared.store)[-1]["details"]["despite"]


@pytest.mark.slow
def test_anothers_bid_gets_the_same_answer_as_no_bid(cleared):
    replies = [object_to(cleared, bid, status=1)["reply"] for bid in ("load", "lode")]
    assert replies == [f"you have no bid '{bid}' on {DAY}" for bid in ("load", "lode")]
    object_to(cleared, who="stranger", status=1)
    assert "objection" not in kinds(cleared)
    assert is_finalised(cleared)


def test_the_window(market, tmp_path):
    past = date(2020, 1, 10)
    import_day(market, tmp_path, day=past)
    assert "no result yet" in raise_objection(market, past, WHO, "b", "early")["reply"]
    clear_day(market, past)
    for minutes, status in ((19, "ACTIVE"), (20.1, "REFUSED")):
        moment = (datetime.now(UTC) - timedelta(minutes=minutes)).isoformat()
        documents.update(
            market.store, DayKeys(past).pointer, lambda p, at=moment: p | {"published": at}
        )
        assert raise_objection(market, past, WHO, "b", f"after {minutes}")["status"] == status


@pytest.mark.parametrize(
    ("data", "statuses"),
    [
        (b'{"bid_id": "load", "reason": "why"}', ["ACTIVE"]),
        (b'{"header": [], "body": {"offerId": "load", "message": "why"}}', ["ACTIVE"]),
        (
            "Teklif No;Gerekçe\nload;neden\nb;neden\nplant;\n".encode("cp1254"),
            ["ACTIVE", "REFUSED", "REFUSED"],
        ),
        (b"\x00\xff" * 50, ["REFUSED"]),
        (b"bid_id,reason\nload," + b"x" * 70_000, ["REFUSED"]),
        (b"bid_id,reason\n", ["REFUSED"]),
    ],
    ids=["json", "request", "table", "noise", "huge", "bare"],
)
def test_a_file_counts_even_if_nothing_has_read_it_by_the_final_hour(cleared, data, statuses):
    cleared.store.put(f"objections/{DAY}/grid/.half.part", data)
    cleared.store.put(f"objections/{DAY}/grid/itiraz", data)
    assert is_finalised(cleared) == ("ACTIVE" not in statuses)
    assert [one["status"] for one in objections_of(cleared.store, DAY)] == statuses
    assert len(snapshot(cleared.store, "participants/grid/objections/")) == len(statuses)
    assert take_objections(cleared, DAY) == []


def test_one_under_no_days_folder_gets_a_receipt(cleared):
    cleared.store.put("objections/10.01.2099/grid/a.csv", b"bid_id,reason\nload,why")
    (receipt,) = inbox.intake_misplaced(cleared)
    assert receipt["participant"] == "grid"
    assert "send it to objections/YYYY-MM-DD/PARTICIPANT/" in receipt["error"]


def test_nobody_can_hold_the_market_by_flooding_it(cleared):
    market = open_market(store=cleared.store.location, quota_objections=2)
    for number in range(30):
        market.store.put(
            f"objections/{DAY}/grid/{number:02}", f"bid_id,reason\nload,{number}".encode()
        )
    with ThreadPoolExecutor(3) as racers:
        list(racers.map(lambda _: take_objections(market, DAY), range(3)))
    statuses = [one["status"] for one in objections_of(market.store, DAY)]
    assert (statuses.count("ACTIVE"), len(statuses)) == (2, 7)
    assert waiting_objections(market, DAY) == []
    assert [alert["kind"] for alert in alerts_of(market.store, DAY)].count(
        "objections_ignored"
    ) == 1
    assert raise_objection(market, DAY, WHO, "b", "mine")["status"] == "ACTIVE"
    assert "raised it already" in raise_objection(market, DAY, WHO, "b", "mine")["reply"]


@pytest.mark.slow
def test_every_operators_action_is_recorded(market, tmp_path):
    (book := tmp_path / "book.csv").write_bytes(csv(HOURLY, PARADOX))
    (bank := tmp_path / "bank.csv").write_text("participant,required,available\ngrid,1,1\n")
    commands = [
        ("submit", book), ("withdraw", "--participant", WHO), ("collateral", bank),
        ("postpone", "--to", "13:00"), ("close",), ("reopen", "--until", "14:00", "--reason", "r"),
        ("close",), ("run",), ("hold", "--reason", "r"), ("correct", "--reason", "r"),
        ("finalise",),
    ]  # fmt: skip
    for command in commands:
        run(market, *command, env={"DAYAHEAD_RULES": "open", "DAYAHEAD_PERIODS": "3"})
    before = snapshot(market.store, "operator/audit/")
    run(market, "hold", "--reason", "too late", status=1)
    assert snapshot(market.store, "operator/audit/") == before
    assert [one["action"] for one in actions_of(market.store)] == [name for name, *_ in commands]


@pytest.mark.slow
def test_every_row_of_a_long_file_is_answered_or_named_as_not_read(cleared):
    market = open_market(store=cleared.store.location, quota_objections=2)
    rows = [*["nothing,why"] * 4, "b,why", *["nothing,why"] * 5]
    key = f"{DayKeys(DAY).objection_box}{WHO}/long.csv"
    market.store.put(key, "\n".join(["bid_id,reason", *rows]).encode())
    taken = take_objections(market, DAY)
    assert [one["status"] for one in taken] == [*["REFUSED"] * 4, "ACTIVE", "REFUSED", "REFUSED"]
    assert taken[-1]["reply"].endswith("first 6 objections are read, and not the other 4")


@pytest.mark.slow
def test_finalising_in_airflow_overrules_an_unread_objection_in_the_open(cleared, monkeypatch):
    store = cleared.store
    monkeypatch.setenv("DAYAHEAD_STORE", store.location)
    store.put(f"{DayKeys(DAY).objection_box}{WHO}/late.csv", b"bid_id,reason\nb,why")
    end_objection_window(pointer_of(store, DAY)["manifest"]["key"], None, True, "ayşe")
    (action,) = actions_of(store, DAY)
    assert action["actor"] == "ayşe, in Airflow"
    assert "1 objection(s) open" in action["details"]["despite"]


def test_an_objections_hour_is_read_or_refused_and_the_rest_is_listed(cleared):
    rows = "Teklif No;Saat;İtiraz Nedeni;Santral\nload;01:00;why;x\nload;9;too late an hour;x\n"
    cleared.store.put(f"objections/{DAY}/grid/a.csv", rows.encode())
    first, second = take_objections(cleared, DAY)
    assert (first["status"], first["period"], second["status"]) == ("ACTIVE", 2, "REFUSED")
    assert "'9' under 'Saat' is not one period from 1 to 3" in second["reply"]
    assert first["notes"][0].endswith("column 'Santral'")
