"""The audit trail is whole, and `check` notices if it is not."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from operations.day.audit_trail import actions_of, note_action
from operations.steps.operator import Operator
from operations.steps.store_check import check_up
from storage import documents
from tests.market.days import DAY, HOURLY
from tests.market.test_gate import send


def reseal(path):
    record = json.loads(path.read_text().replace('"actor": "one"', '"actor": "other"'))
    del record["checksum"]
    path.write_bytes(documents.seal(record))


@pytest.mark.parametrize("harm", [Path.unlink, reseal])
@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("lane", ["audit/*/notes*", "days/*/journal/day/steps/*"])
def test_a_deleted_or_resealed_record_is_found_whatever_comes_after(folder, harm, place, lane):
    operator = Operator(folder, "one")
    for turn in "123":
        operator.hold(DAY, turn)
        operator.note("look", DAY)
    assert check_up(folder)["faults"] == []
    harm(path := sorted(Path(folder.store.location, "operator").glob(lane))[-3:][place])
    assert path.name in check_up(folder)["faults"][0]
    operator.note("look", DAY)
    if place == 2:
        operator.hold(DAY, "4")
        operator.hold(DAY, "5")
    assert path.name in check_up(folder)["faults"][0]


def test_notes_that_race_are_all_kept(market):
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda n: note_action(market, "look", DAY, f"{n}"), range(18)))
    assert sorted(int(one["actor"]) for one in actions_of(market.store, DAY)) == list(range(18))
    assert check_up(market)["faults"] == []


@pytest.mark.slow
def test_a_look_at_the_bids_and_a_preview_are_on_record(folder, command):
    send(folder, "grid", HOURLY)
    command("bids", "--out", "all.csv")
    command("preview")
    listed = json.loads(command("audit", "--json").stdout)
    assert [(one["action"], one["details"].get("live")) for one in listed] == [
        ("look", True),
        ("preview", None),
    ]
