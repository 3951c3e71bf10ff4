"""A stored day, as a replay or a study finds it."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import pandas as pd

from clearing.rules import RuleSet
from operations.common.errors import DayHalted
from operations.common.market import Market
from operations.day.closure import frozen_rows, last_closure
from operations.day.published import Manifest, manifest_of, pointer_of, published_result
from operations.results.result import Result
from storage.base import Corrupt
from storage.documents import Reference
from validation.rule_sets import rules_from
from validation.screening import Screening, screen


@dataclass(frozen=True)
class StoredDay:
    """A day's book and rules as they were published; or, if nothing was, as they were closed."""

    market: Market
    day: date
    book: Reference
    rules: RuleSet
    manifest: Manifest | None

    @classmethod
    def find(cls, market: Market, day: date) -> Self | None:
        """The stored day, or None if it has never been closed."""
        if not (closure := last_closure(market.store, day)):
            return None
        manifest = manifest_of(market.store, day) if pointer_of(market.store, day) else None
        book = (manifest["inputs"] if manifest else closure)["book"]
        return cls(market, day, book, rules_from((manifest or closure)["rules"]), manifest)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The book's rows, those of refused bids included."""
        return frozen_rows(self.market.store, self.book)

    @cached_property
    def published(self) -> Result | None:
        """The result of the manifest's revision, or None if nothing is published."""
        if not self.manifest:
            return None
        return published_result(self.market.store, self.day, self.manifest["revision"])

    @property
    def max_refused_share(self) -> float:
        """The limit on refusals under which the day was published; else the market's setting."""
        if self.manifest:
            return float(self.manifest["settings"]["max_refused_share"])
        return self.market.settings.max_refused_share

    def screened(self, rows: pd.DataFrame, rules: RuleSet) -> Screening:
        """Screen the rows, and raise `DayHalted` as the day itself would have."""
        screening = screen(rows, rules)
        if cause := screening.halt_cause(self.max_refused_share):
            raise DayHalted(cause, screening.refused)
        return screening


def rules_of_first(market: Market, days: Iterable[date]) -> RuleSet | None:
    """The rules of the first of the days that is stored and can be read; None if none is."""
    for day in days:
        with suppress(Corrupt):
            if stored := StoredDay.find(market, day):
                return stored.rules
    return None
