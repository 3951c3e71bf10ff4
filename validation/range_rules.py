"""Rules as ranges on a column, which pandas and Great Expectations can both apply."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearing.units import Ints


@dataclass(frozen=True)
class RangeRule:
    """A rule that a row breaks if its `fact` is outside `least` to `most`; NaN never does."""

    name: str
    fact: str
    least: float | None
    most: float | None
    message: str
    """Formatted with the row's columns and the two limits."""

    def describe(self, row: Mapping[Any, Any]) -> str:
        """The rule's message, filled in for a row that breaks it."""
        return self.message.format_map({**row, "least": self.least, "most": self.most})


class Finding(NamedTuple):
    """A warning: the name of the check that gave it, and what was found."""

    check: str
    message: str


Judge = Callable[[pd.DataFrame, list[RangeRule]], list[Ints]]
"""Gives, for each rule, the positions of the rows that break it."""


def judge_directly(facts: pd.DataFrame, rules: list[RangeRule]) -> list[Ints]:
    """For each rule, the positions of the rows that break it: a `Judge` in plain NumPy."""
    if set(facts.dtypes.tolist()) != {np.dtype(float)}:
        facts = facts[list({rule.fact for rule in rules})].astype(float)
    # One look-up of all columns is much quicker than one of each.
    columns = facts.to_numpy().T
    places = {name: place for place, name in enumerate(facts.columns.tolist())}
    lowest, highest = (
        extreme.reduce(columns, axis=1, initial=np.nan).tolist() for extreme in (np.fmin, np.fmax)
    )

    def breaking(rule: RangeRule) -> Ints:
        place = places[rule.fact]
        least = np.nan if rule.least is None else rule.least
        most = np.nan if rule.most is None else rule.most
        # Few rules are broken, and a column's extremes tell which.
        if lowest[place] < least or highest[place] > most:
            return np.flatnonzero((columns[place] < least) | (columns[place] > most))
        return np.empty(0, np.int64)

    return list(map(breaking, rules))


def findings(facts: pd.DataFrame, rules: list[RangeRule], judge: Judge) -> list[Finding]:
    """A finding for each rule and each row that breaks it, in the order of the rules."""
    return [
        Finding(rule.name, rule.describe(row))
        for rule, rows in zip(rules, judge(facts, rules), strict=True)
        for row in facts.iloc[rows].to_dict("records")
    ]
