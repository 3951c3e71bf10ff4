"""Whatever kills `up`, nothing that it started runs on. Small programs stand in for Airflow."""

import json
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest

from operations.common.errors import MarketError
from operations.platform.home_lock import home_locked
from operations.platform.processes import has_ended
from tests.support.command import dayahead
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

UP = """
import os, sys, time
from pathlib import Path
from operations.platform.component import Component
from operations.platform.home_lock import home_locked

ORPHAN = '''
import os, setproctitle, time
if not os.fork():
    os.setsid()
    setproctitle.setproctitle("airflow worker")
    print("ready", flush=True)
time.sleep(600)
'''
home = Path(sys.argv[1])
with home_locked(home, str(home / "store"), print) as mark:
    Component([sys.executable, "-c", ORPHAN], os.environ | mark, home / "log")
    time.sleep(600)
"""


@pytest.fixture
def start():
    def kill(process):
        with suppress(psutil.NoSuchProcess):
            process.kill()

    def start(home):
        up = stack.enter_context(psutil.Popen([sys.executable, "-c", UP, home]))
        stack.callback(kill, up)
        eventually(lambda: (home / "log").exists() and (home / "log").read_text())
        family = up.children(recursive=True)
        for process in family:
            stack.callback(kill, process)
        (sentinel,) = (p for p in family if "operations.platform.home_lock" in p.cmdline())
        assert len(family) == 3
        return up, sentinel, family

    with ExitStack() as stack:
        yield start


def test_the_components_die_with_up_and_someone_is_told(start, tmp_path, webhook, monkeypatch):
    monkeypatch.setenv("DAYAHEAD_ALERT_URLS", webhook.url)
    (up, _, family), (_, _, neighbours) = start(tmp_path / "home"), start(tmp_path / "home2")
    up.kill()
    eventually(lambda: all(map(has_ended, family)))
    assert "platform_stopped" in webhook.text
    assert not any(map(has_ended, neighbours))
    assert not (tmp_path / "home/store").exists()


def test_the_next_up_ends_what_is_left_but_not_a_living_platform(start, tmp_path):
    (up, sentinel, family), said = start(tmp_path), []
    with (
        pytest.raises(MarketError, match="already running"),
        home_locked(tmp_path, "", said.append),
    ):
        pass
    assert not any(map(has_ended, family))
    sentinel.kill()
    up.kill()
    up.wait()
    with home_locked(tmp_path, "", said.append):
        assert all(map(has_ended, family))
    assert said == ["ended 2 process(es) that an earlier platform left running"]


@pytest.mark.parametrize("is_alive", [True, False])
def test_down_stops_all_and_can_be_repeated(start, tmp_path, is_alive):
    def down():
        return json.loads(dayahead("down", "--home", tmp_path / "home", "--json").stdout)["stopped"]

    assert (down(), list(tmp_path.iterdir())) == (False, [])
    up, sentinel, family = start(tmp_path / "home")
    sentinel.kill()
    if not is_alive:
        up.kill()
    assert (down(), down()) == (True, False)
    assert all(map(has_ended, [up, *family]))


def test_a_home_that_cannot_be_made_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "file").touch()
    assert "file/home" in dayahead("up", "--home", "file/home", cwd=tmp_path, status=1).stderr


def test_a_stale_process_number_kills_no_stranger(tmp_path):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger:
        (tmp_path / "postgres").mkdir()
        for name in ("lock", "postgres/postmaster.pid"):
            (tmp_path / name).write_text(str(stranger.pid))
        assert "no platform runs" in dayahead("down", "--home", tmp_path).stdout
        assert stranger.poll() is None
