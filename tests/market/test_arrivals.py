"""What was whole before the gate counts, and nothing else does."""

import json
import os
import shutil
import ssl
import tarfile
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import pytest

import infra
from operations.bidding import examination, gate, inbox
from operations.bidding.arrivals import unanswered
from operations.bidding.receipts import received_at, records
from operations.common.days import delivery_day
from operations.common.market import Market, open_market
from operations.day import timetable
from operations.scheduling import agenda
from storage import open_store
from storage.base import StoreError
from tests.market.days import DAY, csv, kinds, snapshot
from tests.market.test_gate import frozen, send
from tests.support.books import fixed
from tests.support.command import dayahead
from tests.support.waiting import eventually, tick

OLD, NEW = csv(fixed("old", 1, 5)), csv(fixed("new", 1, 5))
HEADER = OLD.partition(b"\n")[0] + b"\n"


class TaskTimeout(BaseException):
    """As Airflow's is."""


@pytest.fixture
def folder(tmp_path):
    return open_market(store=str(tmp_path / "store"), rules="open", periods=3)


def place(market, name, data=None):
    path = Path(market.store.location, "inbox", str(DAY), name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if data is not None:
        path.write_bytes(data)
    return path


def pass_gate(market):
    timetable.begin_closing(market.store, DAY, tick(market.store))
    tick(market.store)


def fates(market):
    return [file["fate"] for file in gate.close(market, DAY)["submissions"]]


@pytest.mark.parametrize("bring", [os.rename, shutil.copy2, os.link])
def test_an_old_file_brought_in_after_the_gate_is_late(folder, tmp_path, bring):
    (tmp_path / "bids.csv").write_bytes(NEW)
    place(folder, "A/first.csv", OLD)
    pass_gate(folder)
    bring(tmp_path / "bids.csv", place(folder, "A/second.csv"))
    place(folder, "B/late.csv", NEW)
    assert (frozen(folder)[0], fates(folder)) == (["A:old"], ["counted", "late", "late"])


@pytest.mark.parametrize("target", ["A", "B/more"])
def test_so_is_a_whole_directory(folder, tmp_path, target):
    (tmp_path / "ready").mkdir()
    (tmp_path / "ready/bids.csv").write_bytes(NEW)
    place(folder, "B/bids.csv", OLD)
    pass_gate(folder)
    (tmp_path / "ready").rename(place(folder, target))
    assert frozen(folder)[0] == ["B:old"]


def test_a_time_in_the_future_does_not_make_a_file_late(folder):
    os.utime(place(folder, "A/bids.csv", OLD), (2**34, 2**34))
    assert frozen(folder)[0] == ["A:old"]


def test_bytes_that_come_between_the_listing_and_the_reading_are_late(market, monkeypatch):
    store, key, read = market.store, f"inbox/{DAY}/A/bids.csv", market.store.get_listed
    store.put(key, OLD)
    pass_gate(market)

    def overtaken(entry):
        monkeypatch.undo()
        store.put(key, NEW)
        return read(entry)

    monkeypatch.setattr(store, "get_listed", overtaken)
    assert (frozen(market)[0], fates(market)) == ([], ["late"])


def test_a_file_still_being_written_never_counts(folder):
    send(folder, "A", fixed("old", 1, 5))
    with place(folder, "A/slow.csv").open("wb", buffering=0) as file:
        file.write(HEADER)
        assert inbox.intake(folder, DAY) == []
        assert gate.close(folder, DAY)["unanswered"] == [f"inbox/{DAY}/A/slow.csv"]
        file.write(NEW.removeprefix(HEADER))
    assert [receipt["status"] for receipt in inbox.intake(folder, DAY)] == ["late"]
    assert (frozen(folder)[0], kinds(folder)) == (["A:old"], ["late_file", "unreadable_file"])


def test_temporary_files_never_count_but_are_told_of_at_the_gate(market):
    send(market, "A", fixed("old", 1, 5))
    names = [".bids.csv.Xy12Ab", "bids.csv.filepart", "bids.PART", "~$b.xlsx", ".~tmp~/bids.csv"]
    for name in names:
        market.store.put(f"inbox/{DAY}/A/{name}", HEADER)
    assert inbox.intake(market, DAY) == unanswered(market.store, DAY) == []
    assert send(market, "B", fixed("whole", 1, 5), name="export.tmp")["status"] == "received"
    assert sorted(frozen(market)[0]) == ["A:old", "B:whole"]
    assert (len(gate.close(market, DAY)["unanswered"]), kinds(market)) == (5, ["unreadable_file"])


def test_an_upload_in_parts_is_received_when_it_is_first_seen_whole(s3):
    market = open_market(store=f"s3://market/{uuid.uuid4().hex}", rules="open", periods=3)
    client, where = market.store.client, market.store._place(f"inbox/{DAY}/A/bids.csv")
    where["UploadId"] = client.create_multipart_upload(**where)["UploadId"]
    part = {"ETag": client.upload_part(**where, PartNumber=1, Body=OLD)["ETag"], "PartNumber": 1}
    client.complete_multipart_upload(**where, MultipartUpload={"Parts": [part]})
    pass_gate(market)
    assert fates(market) == ["late"]


@pytest.mark.parametrize("again", [OLD, NEW], ids=["same", "other"])
def test_overwriting_after_the_gate_leaves_the_bids_that_came_in_time(market, again):
    market.store.put(key := f"inbox/{DAY}/A/bids.csv", OLD)
    inbox.intake(market, DAY)
    pass_gate(market)
    market.store.put(key, again)
    (receipt,) = inbox.intake(market, DAY)
    assert (receipt["status"], "sent_in_time" in receipt) == ("late", again == OLD)
    assert (frozen(market)[0], fates(market)) == (["A:old"], ["counted", "late"])


def test_sending_an_earlier_file_again_brings_its_bids_back(market):
    for name, data in (("a.csv", OLD), ("b.csv", NEW), ("a.csv", OLD)):
        tick(market.store)
        market.store.put(f"inbox/{DAY}/A/{name}", data)
        assert len(inbox.intake(market, DAY)) == 1
    assert frozen(market)[0] == ["A:old"]


@pytest.mark.parametrize("after_gate", [False, True])
@pytest.mark.parametrize("how", ["chmod", "copy with times", "plain copy"])
def test_a_chmod_or_a_restored_backup_sends_nothing_again(folder, tmp_path, how, after_gate):
    first = tmp_path / "store" / send(folder, "A", fixed("old", 1, 5))["file"]
    send(folder, "A", fixed("new", 1, 5))
    pass_gate(folder) if after_gate else tick(folder.store)
    if how == "chmod":
        first.chmod(0o600)
    else:
        copy = shutil.copy2 if how == "copy with times" else shutil.copyfile
        shutil.copytree(tmp_path / "store", tmp_path / "restored", copy_function=copy)
        folder = open_market(store=str(tmp_path / "restored"), rules="open", periods=3)
    assert inbox.intake(folder, DAY) == unanswered(folder.store, DAY) == []
    assert (frozen(folder)[0], fates(folder)) == (["A:new"], ["superseded", "counted"])
    assert kinds(folder) == []


def test_what_the_first_release_answered_is_not_answered_again(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/store-v1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    market, day = open_market(store=str(tmp_path)), date(2030, 1, 10)
    before = snapshot(market.store, "participants/")
    assert inbox.intake(market, day) == unanswered(market.store, day) == []
    assert len(records(market.store, day)) == 2
    assert snapshot(market.store, "participants/") == before


@pytest.mark.parametrize("fault", [ssl.SSLError, MemoryError, TaskTimeout, StoreError])
@pytest.mark.parametrize("step", ["fetching", "parsing"])
def test_a_passing_fault_marks_no_file_unreadable(folder, monkeypatch, fault, step):
    def fail(*_, **__):
        raise fault

    place(folder, "A/bids.csv", OLD)
    target = (
        (folder.store, "get_listed") if step == "fetching" else (examination, "read_in_isolation")
    )
    with monkeypatch.context() as patch:
        patch.setattr(*target, fail)
        with pytest.raises(fault):
            inbox.intake(folder, DAY)
    assert [receipt["status"] for receipt in inbox.intake(folder, DAY)] == ["received"]
    assert kinds(folder) == []


def test_a_misplaced_file_gets_a_receipt_and_an_alert_once(market):
    store = market.store
    for key in ("22.12.2026/A/bids.csv", "2026-13-01/A/bids.csv", "bids.csv"):
        store.put(f"inbox/{key}", OLD)
    assert len(agenda.unanswered_files(market, [], store.now())) == 3
    receipts = inbox.intake_misplaced(market)
    assert all("inbox/YYYY-MM-DD/" in receipt["error"] for receipt in receipts)
    assert len(store.entries("participants/A/receipts/")) == 2
    assert kinds(market, delivery_day(received_at(receipts[0]))) == ["misplaced_file"] * 3
    assert inbox.intake_misplaced(market) == agenda.unanswered_files(market, [], store.now()) == []


def test_a_file_under_a_day_long_past_is_answered_too(tmp_path):
    market = open_market(store=str(tmp_path))
    for day, status in (("2017-12-20", "late"), ("2006-12-20", "unreadable")):
        market.store.put(f"inbox/{day}/A/bids.csv", OLD)
        assert [receipt["status"] for receipt in inbox.intake_misplaced(market)] == [status]


@pytest.mark.parametrize("outcome", [False, StoreError("timed out")])
def test_a_lost_reply_sends_no_second_copy(market, monkeypatch, outcome):
    create = market.store.create

    def unnoticed(key, data):
        monkeypatch.undo()
        create(key, data)
        pass_gate(market)
        if outcome:
            raise outcome
        return False

    monkeypatch.setattr(market.store, "create", unnoticed)
    assert inbox.submit(market, DAY, "bids.csv", OLD, "A")["status"] == "received"
    assert len(market.store.entries("inbox/")) == 1


def test_submitting_again_after_dying_half_way_sends_no_second_copy(market, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(inbox, "take_in", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            inbox.submit(market, DAY, "bids.csv", OLD, "A")
    pass_gate(market)
    assert inbox.submit(market, DAY, "bids.csv", OLD, "A")["status"] == "received"
    assert fates(market) == ["counted"]


def test_a_participant_submits_with_its_own_keys(s3, tmp_path):
    bucket = f"own-{uuid.uuid4().hex[:8]}"
    store = open_store(f"s3://{bucket}")
    store.client.create_bucket(Bucket=bucket)
    policy = json.loads(
        (Path(infra.__file__).parent / "bucket-policy.json").read_text().replace("BUCKET", bucket)
    )
    for statement in policy["Statement"]:  # SeaweedFS knows neither accounts nor these conditions
        statement["Principal"] = "*"
        kept = statement.pop("Condition", {}).get("StringLike")
        statement |= {"Condition": {"StringLike": kept}} if kept else {}
    store.client.put_bucket_policy(Bucket=bucket, Policy=json.dumps(policy))
    operator = open_market(store=store.location, rules="open", periods=3)
    (tmp_path / "bids.csv").write_bytes(OLD)
    mine = ("--day", DAY, "--participant", "alice", "--store", store.location, "--wait", 0)
    keys = {"AWS_ACCESS_KEY_ID": "alice"}

    done = dayahead("submit", tmp_path / "bids.csv", *mine, env=keys)
    assert done.stdout.startswith(f"sent inbox/{DAY}/alice/000001-bids.csv")
    assert f"participants/alice/receipts/{DAY}/" in done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ACCESS_KEY_ID", "alice")
        alice = Market(open_store(store.location), operator.settings)
    with ThreadPoolExecutor(1) as sender:
        waiting = sender.submit(inbox.submit, alice, DAY, "next.csv", NEW, "alice", 60)
        eventually(lambda: not inbox.intake(operator, DAY) and waiting.done())
    assert (waiting.result()["status"], waiting.result()["bids"]) == ("received", 1)
    dayahead("withdraw", *mine, env=keys)
    assert frozen(operator)[0] == []


def test_moving_a_gate_earlier_is_said_and_raises_an_alert(folder):
    day = ("--day", DAY, "--store", folder.store.location)
    send(folder, "Acme", fixed("h", 1, 5))
    assert (dayahead("postpone", *day, "--to", "13:30").stderr, kinds(folder)) == ("", [])
    assert "moves the gate earlier" in dayahead("postpone", *day, "--to", "01:30").stderr
    assert kinds(folder) == ["gate_moved_earlier"]
    gate_now = timetable.timetable_of(folder.store, DAY).gate
    assert gate_now == timetable.usual_gate(DAY) - timedelta(hours=11)


def test_withdrawing_for_someone_with_no_bids_warns(folder):
    send(folder, "Acme", fixed("h", 1, 5))
    send(folder, None, fixed("h", 1, 5, participant="Listed"))

    def warning(*more):
        return dayahead("withdraw", "--day", DAY, "--store", folder.store.location, *more).stderr

    assert "'acme' has no" in warning("--participant", "acme")
    assert "no block bids" in warning("--participant", "Acme", "--type", "block")
    assert warning("--participant", "Acme") == warning("--participant", "Listed") == ""
    assert "has no" in warning("--participant", "Acme")
