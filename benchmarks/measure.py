"""Timing a whole command from outside, and printing tables."""

import json
import os
import platform
import subprocess
import sys
import time
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

TREE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Timed:
    launched_unix: float
    seconds: float
    peak_mb: float
    """The sum of each process's own peak, sampled ten times a second."""
    output: Any

    def milestone(self, name: str) -> float | None:
        """Seconds from the launch, so with the interpreter's start."""
        seconds = self.output["seconds"]
        return (
            seconds["started_unix"] - self.launched_unix + seconds[name]
            if name in seconds
            else None
        )


def program(checkout: Path) -> list[str]:
    """The command as that checkout would install it. Put the checkout on `PYTHONPATH`."""
    project = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]
    module, function = project["scripts"]["dayahead"].split(":")
    return [sys.executable, "-c", f"from {module} import {function}; {function}()"]


def timed(*arguments: object, checkout: Path = TREE, as_json: bool = True) -> Timed:
    command = [*program(checkout), *map(str, arguments), *["--json"] * as_json]
    variables = os.environ | {"PYTHONPATH": str(checkout)}
    launched, peaks = time.time(), dict[int, int]()
    with psutil.Popen(command, stdout=subprocess.PIPE, cwd=checkout, env=variables) as process:
        while True:
            try:
                output = process.communicate(timeout=0.1)[0]
                break
            except subprocess.TimeoutExpired:
                with suppress(psutil.Error):
                    for each in (process, *process.children(recursive=True)):
                        peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    seconds, peak = time.time() - launched, sum(peaks.values()) / 1e6
    return Timed(launched, seconds, peak, json.loads(output) if as_json else None)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(": ")[1] for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{os.cpu_count()} cores of {next(iter(names), platform.machine())}, {memory:.0f} GiB, "
        f"Python {platform.python_version()}"
    )


def show(title: str, rows: Sequence[dict[str, Any]]) -> None:
    """As Markdown, ready for the manual."""
    lines = [
        list(rows[0]),
        ["---"] * len(rows[0]),
        *([_cell(v) for v in row.values()] for row in rows),
    ]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:,.2f}" if abs(value) < 100 else f"{value:,.0f}"
    return "none" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
