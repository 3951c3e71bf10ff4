"""Ending all that a process started, even orphans, by a mark in the environment they inherit."""

import os
import time
from contextlib import suppress

import psutil

PATIENCE_SECONDS = 20


def marking(name: str, value: str) -> dict[str, str]:
    """The environment variables by which `end_marked` finds a process and all that it starts."""
    # Airflow renames its processes, which would otherwise overwrite their visible environment.
    return {name: value, "SPT_NOENV": "1"}


def end_marked(name: str, value: str) -> int:
    """Kill the processes with this mark, and any that they start meanwhile. Gives their number."""
    ended, deadline = set[int](), time.monotonic() + PATIENCE_SECONDS
    while (found := _marked(name, value)) and time.monotonic() < deadline:
        for process in found:
            with suppress(psutil.Error):
                process.kill()
                ended.add(process.pid)
        for process in found:
            has_ended(process, deadline - time.monotonic())
    return len(ended)


def has_ended(process: psutil.Process, seconds: float = 0) -> bool:
    """Whether the process has ended, or does within `seconds`.

    A zombie has: where nobody reaps orphans, it would be waited for in vain.
    """
    deadline = time.monotonic() + seconds
    with suppress(psutil.NoSuchProcess):
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.05)
    return True


def _marked(name: str, value: str) -> list[psutil.Process]:
    found = []
    for pid in set(psutil.pids()) - {os.getpid()}:
        with suppress(psutil.Error):
            if (process := psutil.Process(pid)).environ().get(name) == value:
                found.append(process)
    return found
