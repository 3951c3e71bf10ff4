"""A process that runs one solving stage at a time, and that can always be killed.

It is a fresh interpreter, not a fork: forking a process that has threads can deadlock, and
multiprocessing's other methods would run the caller's script again.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from types import ModuleType
from typing import IO, Any, Literal, cast

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
UNUSED_BY_KERNELS = ("scipy.linalg.cython_blas", "cffi", "yaml")
RARE_COLLECTIONS = 200_000
"""The garbage collector's threshold. At the default, importing sets off many collections that find
no garbage."""


@dataclass(frozen=True)
class Message:
    """A worker's report on a job, with when it was received, by `time.monotonic`.

    The content is the outcome of a step, or the cause of a failure.
    """

    job: str
    kind: Literal["step", "compiling", "finished", "failed"]
    content: Any = None
    received: float = field(default_factory=monotonic)


class Worker:
    """A child process that runs one job at a time, and reports each step of it."""

    def __init__(self, preload: Sequence[str] = ()) -> None:
        """Start the process at once, so that its slow imports overlap with the caller's work."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ
            | ONE_THREAD
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self._relay: Thread | None = None

    @property
    def is_alive(self) -> bool:
        """Whether the process is still running, with or without a job."""
        return self._process.poll() is None

    @property
    def is_busy(self) -> bool:
        """Whether a job's messages are still being waited for."""
        return self._relay is not None and self._relay.is_alive()

    def is_done(self) -> bool:
        """Whether it has no job, after waiting up to 0.1 s for one to end.

        A job's last message arrives a moment before its thread ends.
        """
        if self._relay:
            self._relay.join(timeout=0.1)
        return not self.is_busy

    def start(
        self, job: str, function: str, arguments: Sequence[object], inbox: SimpleQueue[Message]
    ) -> None:
        """Call `module:function`. What it returns or yields arrives in the inbox as steps."""
        request = pickle.dumps((function, arguments))
        self._relay = Thread(target=self._converse, args=(job, request, inbox), daemon=True)
        self._relay.start()

    def dismiss(self) -> None:
        """Kill the process, without waiting for it to end."""
        self._process.kill()

    def kill(self) -> None:
        """Kill the process and wait for it to end. A job under way is reported as failed."""
        self.dismiss()
        self._process.wait()
        if self._relay:
            self._relay.join(timeout=1)
        if not self.is_busy:
            for pipe in (self._process.stdin, self._process.stdout):
                with suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]

    def _converse(self, job: str, request: bytes, inbox: SimpleQueue[Message]) -> None:
        assert self._process.stdin
        assert self._process.stdout
        try:
            self._process.stdin.write(request)
            self._process.stdin.flush()
            while True:
                inbox.put(message := Message(job, *pickle.load(self._process.stdout)))
                if message.kind in ("finished", "failed"):
                    return
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._process.wait()
            cause = f"signal {-status}" if status < 0 else f"exit status {status}"
            inbox.put(Message(job, "failed", f"its process ended with {cause}"))


_early: dict[int, Worker] = {}


def start_early(preload: Mapping[int, Sequence[str]]) -> None:
    """Start workers for the next pool to take. They end with this process if none does."""
    _early.update({lane: Worker(modules) for lane, modules in preload.items()})


class WorkerPool:
    """A worker for each lane, replaced when it dies. Leaving the `with` block kills them."""

    def __init__(self, preload: Mapping[int, Sequence[str]]) -> None:
        self._workers = {
            lane: _early.pop(lane) if lane in _early else Worker(modules)
            for lane, modules in preload.items()
        }

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        for lane in list(self._workers):
            self.kill(lane)

    def worker(self, lane: int) -> Worker:
        """The lane's worker. A new one is started if it has none, or that one has died."""
        if lane in self._workers and not self._workers[lane].is_alive:
            self.kill(lane)
        if lane not in self._workers:
            self._workers[lane] = Worker()
        return self._workers[lane]

    def keep_idle(self, lanes: Collection[int]) -> None:
        """Kill all but the workers of those lanes that have no job."""
        for lane, worker in list(self._workers.items()):
            if lane not in lanes or not worker.is_done():
                self.kill(lane)

    def dismiss(self) -> None:
        """Kill the workers after their last job, so that they end while the caller goes on."""
        for worker in self._workers.values():
            worker.dismiss()

    def kill(self, lane: int) -> None:
        """Kill the lane's worker, which must exist, and drop it from the pool."""
        self._workers.pop(lane).kill()


def _serve(preload: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Solvers print and Pyomo redirects, so the conversation moves off standard output.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: SimpleQueue[tuple[str, Sequence[object]]] = SimpleQueue()
    Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), requests), daemon=True).start()

    def reply(*message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    @cache
    def announce_compiling(kernel: ModuleType) -> None:
        kernel.when_compiling(lambda: reply("compiling"))

    gc.set_threshold(RARE_COLLECTIONS)
    with suppress(Exception):  # a stage that needs what failed here will report it
        _preload(preload, announce_compiling)
    while True:
        function, arguments = requests.get()
        try:
            stage = resolve_name(function)
            if kernel := sys.modules.get("clearing.kernel"):
                announce_compiling(kernel)
            found = stage(*arguments)
            for step in found if isinstance(found, Iterator) else [found]:
                reply("step", step)
            reply("finished")
        except Exception as error:
            reply("failed", "".join(traceback.format_exception_only(error)).strip())


def _preload(names: Sequence[str], announce_compiling: Callable[[ModuleType], None]) -> None:
    # numba would spend time on importing these, and no kernel uses them.
    sys.modules.update(dict.fromkeys(UNUSED_BY_KERNELS, cast(ModuleType, None)))
    try:
        for module in map(import_module, names):
            if load_kernels := getattr(module, "load_kernels", None):
                announce_compiling(sys.modules["clearing.kernel"])
                load_kernels()
    finally:
        for name in UNUSED_BY_KERNELS:
            del sys.modules[name]


def _listen(pipe: IO[bytes], requests: SimpleQueue[Any]) -> None:
    """Queue the caller's requests, and end this process when the pipe closes.

    It closes when the caller dies, however it dies.
    """
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1:])
