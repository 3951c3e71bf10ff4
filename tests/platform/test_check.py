"""`dayahead check`, and the manual's backup and restore."""

import json
import shutil
import tarfile
from datetime import timedelta
from pathlib import Path

import pytest

from infra.local_s3 import BUCKET
from operations.auction.finalisation import finalise
from operations.auction.planning import plan_correction
from operations.bidding import gate, inbox, reopening
from operations.common.market import open_market
from operations.common.own_store import claim
from operations.day import timetable
from operations.steps.running import run_day
from operations.steps.store_check import check_up
from operations.studies.day_records import new_replay_key
from operations.studies.replay import replay_days
from storage import integrity
from storage.keys import DayKeys
from storage.memory import MemoryStore
from tests.market.days import DAY, HOURLY, PARADOX, clear_day, close_day, csv, kinds, prices
from tests.support.books import block
from tests.support.command import dayahead
from tests.test_manual import examples, shell


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/store-v1.tar.gz") as archive:
        archive.extractall(tmp_path / "store", filter="data")
    return open_market(store=str(tmp_path / "store"))


@pytest.mark.slow
def test_a_sound_store_passes_and_each_channel_is_tried(market, webhook):
    close_day(market)
    clear_day(market)
    run_day(plan_correction(market, DAY, "again"))
    list(replay_days(market, new_replay_key(), [DAY]))
    place = ("--store", market.store.location)
    assert "names no channel" in dayahead("check", *place).stderr

    env = {"DAYAHEAD_ALERT_URLS": f"{webhook.url} nonsense://hunter2"}
    said = dayahead("check", *place, "--json", env=env, status=1).stdout
    found = json.loads(said)
    assert (found["ok"], found["faults"], found["references"] > 40) == (False, [], True)
    assert [bool(trial["error"]) for trial in found["channels"]] == [False, True]
    assert (len(webhook), "hunter2" in said) == (1, False)


@pytest.mark.slow
def test_a_reopened_day_is_sound_at_every_step(local):
    for step in (
        close_day,
        clear_day,
        lambda market: reopening.reopen(market, DAY, timetable.usual_gate(DAY), "again"),
        close_day,
        clear_day,
    ):
        step(local)
        assert check_up(local)["faults"] == []
    (Path(local.store.location) / DayKeys(DAY).closure_of(2)).unlink()
    assert "closure-2.json is missing" in str(check_up(local)["faults"])


def test_a_store_copied_into_a_bucket_carries_on(local, s3):
    close_day(local)
    clear_day(local)
    copy = open_market(store=f"s3://{BUCKET}/restored", rules="open", periods=3)
    for entry in local.store.entries(""):
        copy.store.put(entry.key, local.store.get(entry.key))
    assert (check_up(copy)["faults"], inbox.intake(copy, DAY)) == ([], [])
    assert (kinds(copy), prices(copy)) == (kinds(local), prices(local))


@pytest.mark.slow
def test_a_changed_byte_in_any_object_is_found(released):
    store = released.store
    assert check_up(released)["faults"] == []
    for entry in store.entries(""):
        if not entry.key.startswith(("inbox/", "operator/clock")):
            data = store.get(entry.key)
            store.put(entry.key, data[:-2] + bytes([data[-2] ^ 1]) + data[-1:])
            assert entry.key in str(check_up(released)["faults"])
            store.put(entry.key, data)


@pytest.mark.parametrize(
    "pattern",
    [
        "operator/days/2030-01-10/closure.json",
        "operator/days/2030-01-10/files/1f*-original",
        "operator/days/2030-01-10/revisions/revision-1-*/manifest.json",
        "participants/grid/results/*/revision-1-*/matches.parquet",
        "public/days/*/current.json",
        "public/prices/*/prices.parquet",
    ],
)
def test_a_missing_object_is_named(released, pattern):
    (path,) = (root := Path(released.store.location)).glob(pattern)
    path.unlink()
    assert str(path.relative_to(root)) in dayahead("check", "--store", root, status=1).stdout


@pytest.mark.parametrize(("answer", "fault"), [(True, "ignores"), (False, "refuses")])
def test_a_store_without_conditional_writes_fails(answer, fault):
    (store := MemoryStore()).swap = lambda *_: answer
    assert fault in integrity.write_fault(store)


@pytest.mark.slow
def test_a_backup_made_by_the_manual_restores_a_store_that_carries_on(tmp_path):
    root, home = tmp_path / "dayahead-store", tmp_path / "dayahead-home"
    settings = {"store": str(root), "home": home, "rules": "open", "periods": 3}
    claim(open_market(**settings).store, home)
    market, open_day = open_market(**settings), DAY + timedelta(days=1)
    close_day(market)
    clear_day(market)
    finalise(market.store, DAY)
    inbox.submit(market, open_day, "z.csv", csv(HOURLY, block("b", 1, 3, -10, 1, participant="A")))
    inbox.submit(market, open_day, "a.csv", csv(HOURLY, PARADOX))
    alerts = kinds(market)

    backup, restore = (text for text in examples("deployment.md", "sh") if "tar " in text)
    shell(backup, tmp_path)
    shutil.rmtree(root)
    assert "sound" in shell(restore, tmp_path)

    assert claim(open_market(**settings).store, home) is False
    assert [inbox.intake(market, day) for day in (DAY, open_day)] == [[], []]
    assert kinds(market) == alerts
    assert [day["outcome"] for day in replay_days(market, new_replay_key(), [DAY])] == ["identical"]
    fates = [file["fate"] for file in gate.close(market, open_day)["submissions"]]
    clear_day(market, open_day)
    assert (fates, prices(market, open_day)) == (["superseded", "counted"], prices(market))
