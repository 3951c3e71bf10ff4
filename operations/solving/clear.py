"""Clearing a day from bid files or tables, with no store."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from clearing.rules import RuleSet
from operations.common.csv_text import to_csv
from operations.common.errors import DayHalted
from operations.results.report.day import halted_report
from operations.results.result import (
    REPORT,
    SUMMARY,
    Result,
    parse_summary,
    read_folder,
    write_folder,
)
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver, Watcher
from validation.day_files import read_day
from validation.errors import InputError
from validation.reading.files import Source
from validation.screening import REFUSED_COLUMNS, screen


def clear_book(
    sources: Sequence[Source],
    rules: RuleSet,
    day: date | None,
    solver: Solver,
    max_refused_share: float,
    started: float,
    watch: Watcher = lambda *_: None,
    lines: Source | None = None,
) -> Result:
    """Read, screen and clear the bids, and give the verified result.

    `started` is when the time limit began to run, by `time.monotonic`. Raises `DayHalted` if the
    book is not fit to be cleared.
    """
    if not 0 <= max_refused_share <= 1:
        raise InputError(f"the refused share must be from 0 to 1, not {max_refused_share}")
    reading, rules = read_day(sources, day, rules, lines)
    screening, notes = screen(reading.rows, rules), reading.notes
    del reading  # its rows take as much memory as the book
    if cause := screening.halt_cause(max_refused_share):
        raise DayHalted(cause, screening.refused, notes)
    result = solve_day(screening, solver, day, started, watch)
    return replace(result, summary=result.summary | {"notes": notes})


def settings_repeating(folder: Path) -> SolveSettings:
    """The settings that give the result in the folder again, read from its summary."""
    summary = parse_summary(read_folder(folder)[SUMMARY], str(folder))
    return SolveSettings.repeating(summary)


def write_halted(folder: Path, halt: Exception, day: date | None) -> pd.DataFrame:
    """Write a halted day's refused bids and report into the folder, and give the refused bids.

    Any earlier result there is removed, since it could pass for this day's.
    """
    refused = halt.refused if isinstance(halt, DayHalted) else None
    refused = pd.DataFrame(columns=list(REFUSED_COLUMNS)) if refused is None else refused
    notes = halt.notes if isinstance(halt, DayHalted) else []
    report = halted_report(day, str(halt), refused, notes=notes)
    write_folder(folder, {"refused.csv": to_csv(refused), REPORT: report})
    return refused
