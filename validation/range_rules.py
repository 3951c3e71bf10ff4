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
    failing, is_plain = [], all(dtype == np.float64 for dtype in facts.dtypes)
    # One look-up of all columns is much quicker than one of each.
    columns: Any = (
        dict(zip(facts.columns.tolist(), facts.to_numpy().T, strict=True)) if is_plain else facts
    )
    for rule in rules:
        values = np.asarray(columns[rule.fact], dtype=float)
        least, most = (np.nan if limit is None else limit for limit in (rule.least, rule.most))
        failing.append(np.flatnonzero((values < least) | (values > most)))
    return failing


def findings(facts: pd.DataFrame, rules: list[RangeRule], judge: Judge) -> list[Finding]:
    """A finding for each rule and each row that breaks it, in the order of the rules."""
    return [
        Finding(rule.name, rule.describe(row))
        for rule, rows in zip(rules, judge(facts, rules), strict=True)
        for row in facts.iloc[rows].to_dict("records")
    ]
