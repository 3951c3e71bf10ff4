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

    def broken_by(self, values: Any) -> Ints:
        """The places of those values of its fact that break it."""
        is_broken = np.zeros(len(values), bool) if self.least is None else values < self.least
        return np.flatnonzero(is_broken if self.most is None else is_broken | (values > self.most))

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
    columns = {
        fact: facts[fact].to_numpy(float, na_value=np.nan) for fact in {r.fact for r in rules}
    }
    return [rule.broken_by(columns[rule.fact]) for rule in rules]


def findings(facts: pd.DataFrame, rules: list[RangeRule], judge: Judge) -> list[Finding]:
    """A finding for each rule and each row that breaks it, in the order of the rules."""
    return [
        Finding(rule.name, rule.describe(row))
        for rule, rows in zip(rules, judge(facts, rules), strict=True)
        if len(rows)
        for row in facts.iloc[rows].to_dict("records")
    ]
