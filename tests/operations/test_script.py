"""The installed command ends quickly, and loses nothing by it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.market.days import csv
from tests.support.books import fixed

FULL_DISK = Path("/dev/full")
SCRIPT = """
import atexit, sys, threading, time
from operations.cli import launch

def main():
    atexit.register(print, "handler", end="")
    threading.Thread(target=lambda: (time.sleep(0.2), print("thread", end=" "))).start()
    sys.exit({status})

launch.main = main
launch.script()
"""


@pytest.mark.parametrize("status", [0, 1, 2])
def test_threads_handlers_output_and_status_all_survive(status):
    command = [sys.executable, "-c", SCRIPT.format(status=status)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (status, "thread handler", "")


@pytest.mark.skipif(not FULL_DISK.exists(), reason="the system has no /dev/full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("words", ["--version", "validate a.csv", "validate a.csv --json"])
def test_output_to_a_full_disk_is_an_error_with_its_cause(tmp_path, words, unbuffered):
    (tmp_path / "a.csv").write_bytes(csv(fixed("h", 1, 5)))
    script = "from operations.cli.launch import script; script()"
    with FULL_DISK.open("w") as full:
        done = subprocess.run(
            [sys.executable, "-c", script, *words.split()],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
            cwd=tmp_path,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            check=False,
        )
    message = "error: standard output cannot be written: No space left on device\n"
    assert (done.returncode, done.stderr) == (1, message)
