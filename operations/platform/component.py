"""One long-running process, with all that it starts."""

import subprocess
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from operations.platform.processes import end_marked, marking

MARK = "DAYAHEAD_COMPONENT"


class Component:
    """A process that starts as this is made, and is marked so that its children can be found."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str], log: Path) -> None:
        self.command, self.environment, self.log = command, environment, log
        self._name = uuid.uuid4().hex
        self.start()

    def start(self) -> None:
        """Start the process, with its output added to the end of the log."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            # In a session of its own, so that Ctrl-C reaches only the supervisor.
            self._process = subprocess.Popen(
                self.command,
                env={**self.environment, **marking(MARK, self._name)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def poll(self) -> int | None:
        """The process's exit status, or None while it runs."""
        return self._process.poll()

    def ask_to_stop(self) -> None:
        """Send the process SIGTERM, without waiting for it to end."""
        self._process.terminate()

    def stop(self, patience: float) -> None:
        """Wait up to `patience` seconds for it to end, then kill it and all that it started."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        self._process.wait()
        end_marked(MARK, self._name)
