"""One long-running process, with all that it starts."""

import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil


class Component:
    def __init__(self, command: Sequence[str], environment: Mapping[str, str], log: Path) -> None:
        self.command, self.environment, self.log = command, environment, log
        self._family: set[psutil.Process] = set()
        self.start()

    def start(self) -> None:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            # In a session of its own, so that Ctrl-C reaches only the supervisor.
            self._process = subprocess.Popen(
                self.command,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def poll(self) -> int | None:
        """Its exit status, if it has ended. Until then, its children are noted."""
        if (status := self._process.poll()) is None:
            with suppress(psutil.Error):
                children = psutil.Process(self._process.pid).children(recursive=True)
                self._family = {p for p in self._family if p.is_running()} | set(children)
        return status

    def ask_to_stop(self) -> None:
        self.poll()
        self._process.terminate()

    def stop(self, patience: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self.poll()
        self._process.kill()
        self._process.wait()
        for process in self._family:
            with suppress(psutil.Error):
                process.kill()
