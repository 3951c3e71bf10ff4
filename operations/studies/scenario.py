"""What a study changes, and the bids that this leaves on one day."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from clearing.book import HOURLY
from clearing.rules import RuleSet
from clearing.verify.violation import name_bid
from operations.books.refit import refit
from operations.common.names import participant_name
from operations.studies.shifts import Given, Shift, shift_from, shift_lots, shift_rows
from validation.errors import InputError
from validation.reading.files import Source, read_sources
from validation.reading.lines import read_lines
from validation.reading.mapping import PLAIN_RULES
from validation.reading.notes import note_line
from validation.reading.terms import OTHER_DAY
from validation.rule_sets import changed_rules, load_rules, rules_from

ADDED = "(added)"
"""The participant of added bids that name none."""


class Changed(NamedTuple):
    """A day's rows under a scenario, with the names to leave out that the day does not have."""

    rows: pd.DataFrame
    left_out: int
    """How many bids were left out, with their descendants."""
    not_found: list[str]


class Addition(NamedTuple):
    """The rows that a scenario adds to one day, and the reader's notes on their files."""

    rows: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class Scenario:
    """What a study changes: bids to add or leave out, a shift, or rules. False if nothing."""

    add: Sequence[Source] = ()
    without: Sequence[str] = ()
    without_bids: Sequence[str] = ()
    """Each an id, or `participant/id`."""
    shift_mw: Given = 0.0
    """Supply at any price; if negative, demand."""
    rules: str | Mapping[str, object] | None = None
    """A rule set's name or file, or the keys to change."""
    pricing: str | None = None
    lines: Source | None = None
    """Other capacities, for the lines and periods that it names."""

    def __bool__(self) -> bool:
        return bool(self.changes_bids or self.rules or self.pricing) or self.lines is not None

    @cached_property
    def shift(self) -> Shift:
        """The shift, with any file of it read."""
        return shift_from(self.shift_mw)

    @property
    def changes_bids(self) -> bool:
        """Whether it adds or leaves out bids, or has a shift, as against changing only rules."""
        return bool(self.add or self.without or self.without_bids or self.shift)

    def check(self, day: date, own: RuleSet | None = None) -> None:
        """Raise `InputError` now for what every day would fail on.

        Files are read as for `day`, whose `own` rules may be known.
        """
        rules = self._rules_but_lines(load_rules() if own is None else own)
        if self.lines is not None:
            read_lines(self.lines, rules.periods)
        for figure in self.shift.figures:
            shift_lots(figure, rules.periods)
        self.addition(day, rules.periods, rules)
        for name in self.without:
            participant_name(name)

    def describe(self) -> list[str]:
        """A phrase for each change, such as "without participant 'acme'"."""
        return [
            *(f"with {s if isinstance(s, str | Path) else 'a table of bids'}" for s in self.add),
            *(f"without participant {name!r}" for name in self.without),
            *(f"without bid {name!r}" for name in self.without_bids),
            *([self.shift.describe()] if self.shift else []),
            *[f"under rules {self.rules}"] * bool(self.rules),
            *[f"under {self.pricing} pricing"] * bool(self.pricing),
            *[f"with the capacities of {self._lines_name}"] * (self.lines is not None),
        ]

    @property
    def _lines_name(self) -> str:
        return str(self.lines) if isinstance(self.lines, str | Path) else "a table"

    def rules_for(self, own: RuleSet) -> RuleSet:
        """A day's `own` rules, with the scenario's rules, pricing and capacities applied."""
        rules = self._rules_but_lines(own)
        if self.lines is None:
            return rules
        file = read_lines(self.lines, rules.periods)
        file.require_among(set(rules.zones) - {""}, "The day's zones are")
        return load_rules(replace(rules, lines=file.lines(rules.periods, rules.lines)))

    def _rules_but_lines(self, own: RuleSet) -> RuleSet:
        rules = (
            changed_rules(own, self.rules) if isinstance(self.rules, str) and self.rules else own
        )
        keys = dict(self.rules) if isinstance(self.rules, Mapping) else {}
        return rules_from(
            asdict(rules) | keys | ({"pricing": self.pricing} if self.pricing else {})
        )

    def addition(self, day: date, periods: int, rules: RuleSet = PLAIN_RULES) -> Addition | None:
        """Read the rows to add on this day; None if the scenario has no bids to add.

        Rows that name a delivery day are added on that day alone, and the others on each.
        """
        if not self.add:
            return None
        reading = read_sources(self.add, day, periods, rules)
        rows = reading.rows[~reading.rows["fault_message"].str.startswith(OTHER_DAY)]
        named = rows.assign(participant=rows["participant"].replace("", ADDED))
        return Addition(named, list(map(note_line, reading.notes)))

    def apply(
        self,
        rows: pd.DataFrame,
        added: Addition | None,
        own: RuleSet,
        new: RuleSet,
        day: date | None = None,
    ) -> Changed:
        """Leave out and add bids, refit them from the `own` rules to the `new`, and add the shift.

        Raises `InputError` if an id to leave out is ambiguous, if an added bid's id is taken, or if
        the shift lacks a period of the `day`.
        """
        gone, not_found = pd.Series(False, rows.index), []
        for what, is_it in self._removals(rows):
            gone |= is_it
            not_found += [what] * (not is_it.any())
        gone = _with_descendants(rows, gone)
        kept = rows[~gone]
        if added:
            _require_new_ids(kept, added.rows)
            kept = _followed_by(kept, added.rows)
        kept = refit(kept.reset_index(drop=True), own, new)
        if self.shift and new.lines:
            raise InputError("a shift names no zone: on a day with zones, add bids instead")
        if self.shift:
            kept = _followed_by(kept, shift_rows(self.shift.on(day, new.periods), new))
        return Changed(kept, len(_bids(rows[gone]).unique()), not_found)

    def _removals(self, rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
        for name in self.without:
            yield f"participant {name!r}", rows["participant"] == participant_name(name)
        for name in self.without_bids:
            is_it = rows["bid_id"] == name
            if len(owners := rows["participant"][is_it].unique()) > 1:
                raise InputError(
                    f"{len(owners):,} participants have a bid {name!r}: say whose, as in "
                    f"{owners[0]}/{name}"
                )
            in_full = rows["participant"] + "/" + rows["bid_id"] == name
            yield f"bid {name!r}", is_it if is_it.any() else in_full


def _bids(rows: pd.DataFrame) -> pd.MultiIndex:
    period = rows["period"].where(rows["bid_type"] == HOURLY, 0)
    return pd.MultiIndex.from_arrays([rows["participant"], rows["bid_id"], period])


def _with_descendants(rows: pd.DataFrame, gone: pd.Series) -> pd.Series:
    children = rows[(rows["link"] != "") & (rows["bid_type"] != HOURLY)]
    parents = pd.MultiIndex.from_frame(children[["participant", "link"]])
    while True:
        names = pd.MultiIndex.from_frame(rows.loc[gone, ["participant", "bid_id"]])
        wider = gone | rows.index.isin(children.index[parents.isin(names)])
        if wider.equals(gone):
            return gone
        gone = wider


def _require_new_ids(kept: pd.DataFrame, added: pd.DataFrame) -> None:
    theirs = kept[kept["participant"].isin(added["participant"])]
    if len(clashes := added[_bids(added).isin(_bids(theirs))]):
        first = clashes.iloc[0]
        raise InputError(
            f"{first['file']}, row {first['row']}: the day already has "
            f"{name_bid(first['participant'], first['bid_id'])}. Give it another id, or leave "
            "out the stored bid or its participant"
        )


def _followed_by(rows: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The rows and then the later ones, whose bids lose every tie."""
    last = max(rows["submission"], default=0)
    return pd.concat([rows, later.assign(submission=last + 1)], ignore_index=True)
