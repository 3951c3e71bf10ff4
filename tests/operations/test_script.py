"""The installed command ends quickly, and loses nothing by it."""

import subprocess
import sys

import pytest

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
