"""Clearing a book for a study, even if public curves gave only some of its hours."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from clearing.book import HOURLY, Book
from operations.common.errors import DayHalted
from operations.results.result import Result
from operations.solving.day import solve_day
from operations.solving.solver import Solver
from validation.screening import MAX_REFUSED_SHARE, Screening


class Cleared(NamedTuple):
    """A verified result, and the day's period that each of the result's own periods stands for."""

    result: Result
    periods: list[int]
    periods_in_day: int

    @classmethod
    def whole(cls, result: Result) -> "Cleared":
        """A result that has every period of its day."""
        count = result.book.rules.periods
        return cls(result, list(range(1, count + 1)), count)


def clear_given_periods(
    screening: Screening,
    solver: Solver,
    day: date | None,
    max_refused_share: float = MAX_REFUSED_SHARE,
) -> Cleared:
    """Clear the book; if it is from curves, only the periods that it has. Raises `DayHalted`.

    Nothing joins those periods, so they are numbered afresh and cleared as a shorter day.
    """
    rows, rules = screening.book.rows, screening.book.rules
    periods = list(range(1, rules.periods + 1))
    if screening.book.is_from_curves and (rows["bid_type"] == HOURLY).all():
        present, places = np.unique(rows["period"], return_inverse=True)
        periods, moved = present.tolist(), places + 1 - rows["period"]
        rows = rows.assign(period=places + 1, end_period=rows["end_period"] + moved)
        screening = replace(screening, book=Book(rows, replace(rules, periods=len(periods))))
    if cause := screening.halt_cause(max_refused_share):
        raise DayHalted(cause, screening.refused)
    return Cleared(solve_day(screening, solver, day), periods, rules.periods)
