"""A file can hurt only its sender, whatever it does to the process that reads it."""

import io
import os
import random
import signal
from pathlib import Path

import pytest

from operations.alerts.records import alerts_of
from operations.auction.finalisation import finalise_when_due
from operations.bidding import gate, inbox, isolation
from operations.bidding.isolation import Limits, read_in_isolation
from operations.common.days import parse_day
from operations.common.market import open_market
from operations.day.objection_log import objections_of
from operations.day.timetable import usual_gate
from storage.keys import DayKeys
from tests.market.days import DAY, HOURLY, clear_day, close_day, csv
from tests.support import faulty
from tests.support.books import fixed, table
from tests.support.command import dayahead
from tests.validation.saved_forms import FORMS
from validation.errors import InputError, UnreadableBook

pytestmark = pytest.mark.slow

DAMAGED = (Path(__file__).parents[1] / "fixtures/damaged.parquet").read_bytes()
ROOMY = Limits(60, 1000)


@pytest.fixture
def folder(tmp_path):
    return open_market(store=str(tmp_path / "store"), rules="open", periods=3)


@pytest.mark.parametrize(
    ("limits", "call", "cause"),
    [
        (ROOMY, [os.abort], "damaged, and its reader failed: its process ended with signal 6"),
        (Limits(0.2, 1000), [sum, range(10**15)], "takes over 0.2 s"),
        (Limits(0.05, 1000), [faulty.never_returns], "takes over 0.05 s"),
        (Limits(60, 100), [bytearray, 500_000_000], "takes over 100 MB of memory"),
    ],
    ids=["aborts", "computes", "sleeps", "allocates"],
)
def test_a_readers_end_is_that_files_answer_and_no_others(limits, call, cause):
    with pytest.raises(UnreadableBook, match=f"^a.csv: .*{cause}"):
        read_in_isolation("a.csv", limits, *call)
    assert read_in_isolation("b.csv", ROOMY, len, "sound") == 5


def test_a_reader_is_kept_and_its_own_errors_come_through():
    first = read_in_isolation("a", ROOMY, os.getpid)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        read_in_isolation("b", ROOMY, divmod, 1, 0)
    assert read_in_isolation("c", ROOMY, os.getpid) == first != os.getpid()


def test_a_reader_that_was_killed_meanwhile_costs_nobody_a_file():
    os.kill(read_in_isolation("a", ROOMY, os.getpid), signal.SIGKILL)
    assert read_in_isolation("b", ROOMY, len, "sound") == 5


def test_a_file_waits_if_no_reader_can_be_started(folder, monkeypatch):
    isolation.stop_readers()
    folder.store.put(f"inbox/{DAY}/A/bids.csv", csv(fixed("h", 1, 5)))
    with monkeypatch.context() as patch:
        patch.setattr("sys.executable", "false")
        with pytest.raises(OSError, match="no reader could be started"):
            inbox.intake(folder, DAY)
    assert [receipt["status"] for receipt in inbox.intake(folder, DAY)] == ["received"]


@pytest.mark.parametrize("command", ["bids", "preview", "close"])
def test_a_damaged_file_stops_no_command(folder, command):
    inbox.submit(folder, DAY, "grid.csv", csv(HOURLY), "grid")
    folder.store.put(key := f"inbox/{DAY}/B/bids.parquet", DAMAGED)
    dayahead(command, "--day", DAY, env=folder.environment())
    fates = {file["participant"]: file["fate"] for file in gate.close(folder, DAY)["submissions"]}
    assert fates == {"grid": "counted", "B": "unreadable"}
    (alert,) = alerts_of(folder.store, DAY)
    assert (alert["kind"], alert["cause"].startswith(key)) == ("unreadable_file", True)


def test_a_damaged_file_is_refused_as_an_objection_and_as_a_correction(folder, tmp_path):
    close_day(folder)
    clear_day(folder)
    (tmp_path / "b.parquet").write_bytes(DAMAGED)
    mending = ("--participant", "grid", "--day", DAY, "--reason", "x")
    done = dayahead("correct", tmp_path / "b.parquet", *mending, env=folder.environment(), status=2)
    assert "b.parquet: the file is damaged" in done.stderr

    folder.store.put(key := f"{DayKeys(DAY).objection_box}grid/a.parquet", DAMAGED)
    assert finalise_when_due(folder, DAY, usual_gate(DAY).replace(hour=15))
    (one,) = objections_of(folder.store, DAY)
    assert (one["status"], one["reply"].startswith(key)) == ("REFUSED", True)
    assert [alert["kind"] for alert in alerts_of(folder.store, DAY) if key in alert["cause"]] == [
        "unreadable_file"
    ]


def parquet():
    table(fixed("h", 1, 5)).to_parquet(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("seed", range(3))
def test_every_mangled_file_gets_a_receipt(folder, seed):
    draw = random.Random(seed)
    sound = [parquet()] * 5 + [data for data in FORMS.values() if isinstance(data, bytes)]
    for number in range(40):
        data = bytearray(draw.choice(sound))
        for _ in range(draw.choice([1, 1, 3, 10])):
            data[-draw.randint(1, min(len(data), 2500))] = draw.randrange(256)
        folder.store.put(f"inbox/{DAY}/P{number}/bids", bytes(data))
    inbox.submit(folder, DAY, "grid.csv", csv(HOURLY), "grid")
    files = gate.close(folder, DAY)["submissions"]
    assert len(files) == 41
    assert {file["fate"] for file in files} == {"counted", "unreadable"}
    assert [file["fate"] for file in files if file["participant"] == "grid"] == ["counted"]


def test_an_error_of_input_keeps_its_kind_and_its_words():
    with pytest.raises(InputError, match="is not a day"):
        read_in_isolation("a", ROOMY, parse_day, "soon")
