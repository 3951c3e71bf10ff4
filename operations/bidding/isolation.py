"""Reading a sender's file in another process, under limits of time and memory.

A library can abort on a damaged file, or never return. Then only that process ends, and its end is
the file's answer.
"""

import atexit
import os
import resource
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import BoundedSemaphore
from typing import NamedTuple, TypeVar, cast

import pyarrow

from operations.solving.worker import Message, Worker
from storage.threads import side_by_side
from validation.errors import InputError, UnreadableBook

Found = TypeVar("Found")

STARTING_SECONDS = 300
WAIT_FOR_EACH_SECOND = 10
"""The limit is on processor time, so that a busy machine costs no sender its file. A reader that
uses none is given up after this multiple of it."""


class ReaderFailed(UnreadableBook):
    """A file ended the process that read it, or passed one of its limits."""


class Limits(NamedTuple):
    """What reading one file may take."""

    processor_seconds: float
    megabytes: int


FOR_A_PARTICIPANT = Limits(20, 1500)
FOR_THE_MARKET = Limits(300, 16_000)
"""A whole market's book is the operator's, and may have two million rows."""

MOST_READERS = min(max(os.cpu_count() or 0, 2), 4)
NICENESS = 5
"""Storing a file comes before reading one."""

_idle: list[Worker] = []
_free = BoundedSemaphore(MOST_READERS)
os.register_at_fork(after_in_child=_idle.clear)


def read_in_isolation(
    name: str, limits: Limits, read: Callable[..., Found], *arguments: object
) -> Found:
    """What `read`, a function of a module, gives for the file of that name.

    Its `InputError` is raised here, and any unforeseen error as a `RuntimeError`. Raises
    `ReaderFailed` if reading ends its process or passes a limit; and `OSError`, which says nothing
    about the file, if no process can be started.
    """
    with _free:
        return _read_in_a_worker(name, limits, read, arguments)


def _read_in_a_worker(
    name: str, limits: Limits, read: Callable[..., Found], arguments: tuple[object, ...]
) -> Found:
    try:
        worker, is_new = _idle.pop(), False
    except IndexError:
        worker, is_new = _new_worker(), True
    patience = WAIT_FOR_EACH_SECOND * limits.processor_seconds
    reply = _ask(worker, patience, "_read_within", limits, read, arguments)
    # An earlier file, or anyone with a signal, may have ended a process that was there before.
    if reply and reply.kind == "failed" and not is_new and not _is_out_of_time(reply):
        reply = _ask(worker := _new_worker(), patience, "_read_within", limits, read, arguments)
    if not reply or _is_out_of_time(reply):
        raise ReaderFailed(f"{name}: reading it takes over {limits.processor_seconds:g} s")
    if reply.kind == "failed":
        raise ReaderFailed(f"{name}: the file is damaged, and its reader failed: {reply.content}")
    if isinstance(reply.content, MemoryError):
        worker.kill()
        raise ReaderFailed(f"{name}: reading it takes over {limits.megabytes:,} MB of memory")
    _idle.append(worker)
    if isinstance(reply.content, Exception):
        raise reply.content
    return cast(Found, reply.content)


def start_readers(count: int = MOST_READERS) -> None:
    """Have that many processes ready, so that the first files do not wait for one."""
    _idle.extend(side_by_side(lambda _: _new_worker(), range(count - len(_idle))))


@atexit.register
def stop_readers() -> None:
    """End the processes that are waiting for a file."""
    with suppress(IndexError):
        while True:
            _idle.pop().kill()


def _new_worker() -> Worker:
    worker = Worker(["operations.bidding.examination"])
    reply = _ask(worker, STARTING_SECONDS, "_get_ready")
    if not reply or reply.kind == "failed":
        raise OSError(f"no reader could be started: {reply.content if reply else 'it hangs'}")
    return worker


def _ask(worker: Worker, seconds: float, function: str, *arguments: object) -> Message | None:
    """The worker's answer; None if it gives none in time. Unless it has answered, it is killed."""
    replies: SimpleQueue[Message] = SimpleQueue()
    has_answered = False
    try:
        worker.start("reading", f"{__name__}:{function}", arguments, replies)
        reply = replies.get(timeout=seconds)
        has_answered = reply.kind == "step"
        if has_answered:
            replies.get(timeout=seconds)  # that it has finished
        return reply
    except Empty:
        has_answered = False
        return None
    finally:
        if not has_answered:
            worker.kill()


def _is_out_of_time(reply: Message) -> bool:
    return reply.kind == "failed" and reply.content.endswith(f"signal {signal.SIGPROF.value}")


def _get_ready() -> None:
    """Runs in the worker, once."""
    os.nice(NICENESS)
    # Arrow's own allocator reserves a gigabyte at a time, which would count against the limit.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would hold other senders' bids


def _read_within(
    limits: Limits, read: Callable[..., object], arguments: tuple[object, ...]
) -> object:
    """Runs in the worker. The timer's signal ends the process, even inside a library's own code."""
    before = _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
    used = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
    most = used + limits.megabytes * 10**6
    if ceiling != resource.RLIM_INFINITY:
        most = min(most, ceiling)
    resource.setrlimit(resource.RLIMIT_DATA, (most, ceiling))
    signal.setitimer(signal.ITIMER_PROF, limits.processor_seconds)
    try:
        return read(*arguments)
    except MemoryError:
        return MemoryError()
    except (InputError, ImportError) as error:
        return error
    except Exception as error:  # a library's own class may not survive pickling
        return RuntimeError(repr(error))
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_DATA, before)
