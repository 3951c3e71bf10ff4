"""The stored days that a day is compared with."""

import io
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property, lru_cache
from itertools import islice
from zipfile import BadZipFile
from zlib import error as bad_stream

import numpy as np
import pandas as pd

from clearing.book import Book
from clearing.rules import RuleSet
from operations.bidding.submissions import no_rows
from operations.books.refit import refit
from operations.day.closure import frozen_rows, last_closure
from operations.day.published import manifest_of, pointer_of
from operations.day.timetable import timetable_of
from storage.base import NotFound, Store, StoreError
from storage.keys import DAYS, FOOTPRINTS
from validation.admission import unmarked
from validation.footprint import Footprint, footprint_of
from validation.habits import most_typical, unusual_bidders
from validation.quality import FEWEST_DAYS
from validation.rule_sets import rules_from
from validation.screening import is_valid, screen

LOOK_BACK_DAYS, MOST_LIKE_DAYS = 28, 12
SATURDAY = 5


@dataclass(frozen=True)
class PastDay:
    """An earlier day in the store, whose book and footprint are read when first needed."""

    store: Store
    day: date

    @cached_property
    def book(self) -> tuple[pd.DataFrame, RuleSet] | None:
        """The day's rows and rules; None if it was never closed.

        They are as last published, since a correction holds what was meant; else as closed.
        """
        if pointer_of(self.store, self.day):
            manifest = manifest_of(self.store, self.day)
            return frozen_rows(self.store, manifest["inputs"]["book"]), rules_from(
                manifest["rules"]
            )
        closure = last_closure(self.store, self.day)
        return closure and (frozen_rows(self.store, closure["book"]), rules_from(closure["rules"]))

    @cached_property
    def footprint(self) -> Footprint | None:
        """The day's bids in brief; None if it has no book.

        It is stored when first made, so that a receipt need not screen a dozen books.
        """
        pointer = pointer_of(self.store, self.day)
        version = f"run{pointer['run']}" if pointer else timetable_of(self.store, self.day).auction
        key = f"{FOOTPRINTS}{self.day}-{version}.npz"
        with suppress(NotFound, BadZipFile, bad_stream, ValueError, KeyError, EOFError):
            return _unpack(self.store.get(key))
        if not self.book:
            return None
        found = footprint_of(screen(*self.book).book)
        with suppress(StoreError):
            self.store.put(key, _pack(found))
        return found

    def rows_of(self, names: Collection[str], rules: RuleSet) -> pd.DataFrame:
        """The named participants' bids, fitted to the rules' limits, and only those then valid."""
        assert self.book, "a like day has a book"
        rows, own = self.book
        rows = refit(
            unmarked(rows[rows["participant"].isin(names)]).reset_index(drop=True), own, rules
        )
        return rows[is_valid(rows, screen(rows, rules).book)].assign(
            file=f"stand-in from {self.day}"
        )


@dataclass(frozen=True)
class History:
    """The like days with which a day is compared, and the footprint of each."""

    days: Sequence[PastDay]
    """The latest first."""
    footprints: Sequence[Footprint]
    yesterday: Footprint | None = None
    """The day before, of whichever kind."""

    def last_days(self, names: Collection[str]) -> dict[str, PastDay]:
        """The latest day on which each participant had bids. One that had none is left out."""
        pairs = list(zip(self.days, self.footprints, strict=True))[::-1]
        return {name: day for day, bids in pairs for name in names if name in bids.places}

    def typical_days(self, names: Collection[str]) -> dict[str, PastDay]:
        """Each participant's latest day with usual bids; failing that, its latest with any."""
        places = {name: most_typical(name, self.footprints) for name in names}
        return {name: self.days[place] for name, place in places.items() if place is not None}

    def warnings(self, participant: str, own: Book) -> list[str]:
        """What is unusual in the participant's bids, in sentences for its receipt."""
        if len(self.footprints) < FEWEST_DAYS or own.rows.empty:
            return []
        found = unusual_bidders(
            footprint_of(own), self.footprints, only=participant, yesterday=self.yesterday
        )
        return [one["finding"] for one in found]


NO_HISTORY = History([], [])


def own_part(footprint: Footprint, participant: str) -> Footprint:
    """A day's footprint with only that participant in it; an empty one if it had no bids."""
    own = [footprint.places[participant]] if participant in footprint.places else []
    return Footprint([participant] * len(own), footprint.bids[own], footprint.lots[own])


def history_of(store: Store, day: date, periods: int) -> History:
    """The day's like days: working days for a working day, and days of rest for one of those.

    While too few of those are stored, any recent days serve. If those are too few as well, the
    history is empty.
    """
    stored = set(store.folders(DAYS))
    earlier = (day - timedelta(days=back) for back in range(1, LOOK_BACK_DAYS + 1))
    recent = [PastDay(store, past) for past in earlier if past.isoformat() in stored]
    like = [past for past in recent if is_day_of_rest(past.day) == is_day_of_rest(day)]
    before = [
        past for past in recent[:1] if (day - past.day).days == 1 and _is_usable(past, periods)
    ]
    for days in (like, recent):
        usable = list(islice((past for past in days if _is_usable(past, periods)), MOST_LIKE_DAYS))
        if len(usable) >= FEWEST_DAYS:
            footprints = [past.footprint for past in usable if past.footprint]
            return History(usable, footprints, before[0].footprint if before else None)
    return NO_HISTORY


def is_day_of_rest(day: date) -> bool:
    """Whether the day is at a weekend, or is a public holiday in Türkiye."""
    return day.weekday() >= SATURDAY or day in _holidays(day.year)


@cache
def _holidays(year: int) -> frozenset[date]:
    import holidays

    return frozenset(holidays.country_holidays("TR", years=year))


def stand_ins(days: dict[str, PastDay], rules: RuleSet) -> pd.DataFrame:
    """The rows of each participant's bids on the past day given for it, fitted to the rules."""
    parts = [
        past.rows_of([name for name in days if days[name] is past], rules)
        for past in {past.day: past for past in days.values()}.values()
    ]
    return pd.concat([no_rows(), *parts], ignore_index=True)


def _is_usable(past: PastDay, periods: int) -> bool:
    try:
        found = past.footprint
    except StoreError:  # a damaged old day must not stop today's
        return False
    return bool(found and found.participants and found.lots.shape[3] == periods)


def _pack(found: Footprint) -> bytes:
    file, names = io.BytesIO(), np.array(found.participants, dtype=str)
    np.savez_compressed(file, participants=names, bids=found.bids, lots=found.lots)
    return file.getvalue()


@lru_cache(MOST_LIKE_DAYS + 1)
def _unpack(data: bytes) -> Footprint:
    with np.load(io.BytesIO(data)) as arrays:
        return Footprint(arrays["participants"].tolist(), arrays["bids"], arrays["lots"])
