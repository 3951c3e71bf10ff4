"""Clear a day-ahead electricity market by the rules of Energy Exchange Istanbul."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from time import monotonic

import pandas as pd

from clearing.rules import RuleSet
from clearing.verify import Violation
from dayahead.stored import prices, result, study
from operations.books.synthetic.book import generate_book
from operations.books.synthetic.history import generate_day
from operations.common.days import days_from, parse_day
from operations.common.errors import DayHalted, MarketError, VerificationFailed
from operations.results.result import Result
from operations.results.verification import verify_folder
from operations.solving.clear import clear_book
from operations.solving.kept_pool import kept_pool
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.studies.tables import Study
from validation.errors import InputError, UnreadableBook
from validation.reading.files import Source, read_sources
from validation.rule_sets import load_rules
from validation.screening import MAX_REFUSED_SHARE, screen

__all__ = [
    "DayHalted",
    "InputError",
    "MarketError",
    "Result",
    "RuleSet",
    "Study",
    "UnreadableBook",
    "VerificationFailed",
    "Violation",
    "clear",
    "generate",
    "generate_history",
    "prices",
    "result",
    "study",
    "validate",
    "verify",
]

Bids = Source | Sequence[Source]
"""A table, a file, or several of either."""
Rules = str | Path | RuleSet | None
Day = date | str | None


def clear(
    bids: Bids,
    *,
    day: Day = None,
    rules: Rules = None,
    periods: int | None = None,
    time_limit: float = 600.0,
    gap: float = 10.0,
    seed: int = 0,
    optimiser: str = "search",
    max_refused_share: float = MAX_REFUSED_SHARE,
    stop_at: Mapping[str, int] | None = None,
    all_stages: bool = False,
) -> Result:
    """Validate, clear and verify one day, as `dayahead clear` does.

    Raises `InputError` for input that cannot be read, and `DayHalted` for a book unfit to clear.
    """
    started, delivery = monotonic(), _day(day)
    chosen = load_rules(rules, delivery, periods)
    settings = SolveSettings(time_limit, gap, seed, optimiser, stop_at, all_stages=all_stages)
    with kept_pool(settings.modules()) as pool:
        solver = Solver(settings, pool)
        return clear_book(_sources(bids), chosen, delivery, solver, max_refused_share, started)


def validate(
    bids: Bids, *, day: Day = None, rules: Rules = None, periods: int | None = None
) -> pd.DataFrame:
    """The bids that would be refused. Raises `DayHalted` if the fault is the whole book's.

    The table's `attrs["notes"]` lists what was not read.
    """
    chosen = load_rules(rules, _day(day), periods)
    reading = read_sources(_sources(bids), _day(day), chosen.periods)
    screening = screen(reading.rows, chosen)
    if screening.book_fault:
        raise DayHalted(screening.book_fault, notes=reading.notes)
    screening.refused.attrs["notes"] = reading.notes
    return screening.refused


def verify(
    bids: Bids,
    result: str | Path,
    *,
    day: Day = None,
    rules: Rules = None,
    periods: int | None = None,
) -> list[Violation]:
    """Every way in which the result in a folder breaks the rules for these bids."""
    return verify_folder(_sources(bids), Path(result), _day(day), rules, periods)


def generate(
    seed: int, *, scale: float = 1.0, day: Day = None, rules: Rules = None
) -> pd.DataFrame:
    """A realistic synthetic book."""
    return generate_book(seed, load_rules(rules, _day(day)), scale)


def generate_history(
    seed: int, first: date | str, last: date | str, *, scale: float = 1.0, rules: Rules = None
) -> Iterator[tuple[date, pd.DataFrame]]:
    """Each day and its synthetic book. The participants keep their habits from day to day."""
    days = days_from(parse_day(first), parse_day(last))
    return ((day, generate_day(seed, day, load_rules(rules, day), scale)) for day in days)


def _sources(bids: Bids) -> Sequence[Source]:
    return [bids] if isinstance(bids, str | Path | pd.DataFrame) else bids


def _day(day: Day) -> date | None:
    return None if day is None else parse_day(day)
