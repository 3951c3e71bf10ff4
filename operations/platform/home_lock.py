"""The lock that allows one platform to a home, and the ending of any process that it leaves.

`up` holds the home's lock, and shares it with a sentinel: this module, run as a program. If `up` is
killed, the sentinel ends what it started. If both are, the next `up` or `down` does.
"""

import fcntl
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

from operations.alerts.kinds import AlertKind
from operations.common.errors import MarketError
from operations.platform.processes import PATIENCE_SECONDS, end_marked, has_ended, marking
from storage import clock

MARK = "DAYAHEAD_PLATFORM"
CLEAN_STOP = b"stopped"
STOP_SECONDS = 120


@contextmanager
def home_locked(home: Path, store: str, tell: Callable[[str], None]) -> Iterator[dict[str, str]]:
    """Hold the home's lock, and yield the variables that mark a process as this platform's.

    It first ends what an earlier platform left running. Raises `MarketError` if one runs there now.
    """
    home.mkdir(parents=True, exist_ok=True)
    with (home / "lock").open("a+") as lock:
        if not _take(lock):
            raise MarketError(f"a platform is already running in {home}: `dayahead down` stops it")
        if count := end_leftovers(home):
            tell(f"ended {count} process(es) that an earlier platform left running")
        _sign(lock, str(os.getpid()))
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, home, store, str(lock.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[lock.fileno()],
            start_new_session=True,
        ) as sentinel:
            try:
                yield marking(MARK, str(home.resolve()))
            finally:
                sentinel.communicate(CLEAN_STOP)
                _sign(lock, "")


def stop_platform(home: Path) -> bool:
    """Stop the home's platform, by force if need be. False if nothing of it was running."""
    if not (home / "lock").exists():
        return False
    try:
        with (home / "lock").open("a+") as lock:
            if (was_held := not _try_to_take(lock)) and (holder := _lock_holder(lock)):
                _stop(holder, signal.SIGTERM, STOP_SECONDS)
            if not _take(lock):
                raise MarketError(f"the platform in {home} cannot be stopped from here")
            return bool(end_leftovers(home)) or was_held
    except (PermissionError, psutil.AccessDenied):
        raise MarketError(f"the platform in {home} is another user's") from None


def end_leftovers(home: Path) -> int:
    """End the home's marked processes and its database, and give their number.

    It is only for whoever holds the lock.
    """
    count, data = end_marked(MARK, str(home.resolve())), home.resolve() / "postgres"
    with suppress(FileNotFoundError, ValueError, IndexError, psutil.NoSuchProcess):
        server = psutil.Process(int((data / "postmaster.pid").read_text().split()[0]))
        if str(data) in server.cmdline():  # and not some heir to its number
            _stop(server, signal.SIGINT, PATIENCE_SECONDS)
            count += 1
    # The embedded server's list of its users: with a dead one in it, nobody would ever stop it.
    (data / ".handle_pids.json").unlink(missing_ok=True)
    return count


def _stop(process: psutil.Process, request: signal.Signals, patience: float) -> None:
    with suppress(psutil.NoSuchProcess):
        process.send_signal(request)
        if not has_ended(process, patience):
            process.kill()
            has_ended(process, PATIENCE_SECONDS)


def _take(lock: IO[str]) -> bool:
    """Take the lock, and tell whether that worked. It waits while a sentinel is clearing up."""
    deadline = time.monotonic() + 3 * PATIENCE_SECONDS
    while not _try_to_take(lock):
        if _lock_holder(lock) or time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    _sign(lock, "")
    return True


def _try_to_take(lock: IO[str]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _sign(lock: IO[str], pid: str) -> None:
    lock.truncate(0)
    print(pid, end="", file=lock, flush=True)


def _lock_holder(lock: IO[str]) -> psutil.Process | None:
    lock.seek(0)
    with suppress(ValueError, psutil.NoSuchProcess):
        if not has_ended(process := psutil.Process(int(lock.read()))):
            return process
    return None


def _run_sentinel(home: Path, store: str, lock: int) -> None:
    """Wait for `up` to end, end what it left, and alert if it was killed.

    The pipe closes when `up` ends, however it ends.
    """
    was_killed = sys.stdin.buffer.read() != CLEAN_STOP
    end_leftovers(home)
    os.close(lock)
    if was_killed:
        from operations.alerts.delivery import tell_now
        from operations.common.market import open_market

        cause = f"`dayahead up` in {home} was killed, and its components have been ended"
        tell_now(
            open_market(store=store, home=home),
            AlertKind.PLATFORM_STOPPED,
            cause,
            clock.now().ctime(),
        )


if __name__ == "__main__":
    _run_sentinel(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
