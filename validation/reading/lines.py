"""Reading a file of lines between zones: `from, to, capacity_mw`, and perhaps `period`."""

from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import pandas as pd

from clearing.rules import Line
from validation.errors import InputError
from validation.reading.files import Source, read_file
from validation.reading.grid import shown, words
from validation.reading.list_headings import OF_LINES
from validation.reading.lists import Row, read_list
from validation.reading.notes import Note, read_as
from validation.reading.times import period_minutes

EXAMPLE = "from, to, capacity_mw, period"
MOST_MW = 10**10
DOUBTFUL = {"hour", "time", "saat", "capacity", "loss", "losses", "tariff", "ramp", "min", "both"}
"""A column with such a word that is not read could change what a line carries."""


class NoLines(InputError):
    """The file has no header of lines."""


class LinesFile(NamedTuple):
    """What a file of lines says."""

    lots: dict[tuple[str, str], dict[int, int]]
    """Each direction's capacity, in the periods for which it has a row."""
    places: dict[str, str]
    """Where each zone is first named."""
    notes: list[Note]

    def lines(self, periods: int, others: Collection[Line] = ()) -> tuple[Line, ...]:
        """The lines. Where the file has no row, the capacity is that of `others`, or else none."""
        known = {line[:2]: line.lots for line in others}
        for pair, own in self.lots.items():
            before = known.get(pair, [0] * periods)
            known[pair] = tuple(own.get(at, lots) for at, lots in enumerate(before, 1))
        return tuple(Line(*pair, lots) for pair, lots in sorted(known.items()))

    def require_among(self, zones: Collection[str], whose: str) -> None:
        """Raise `InputError` if it names another zone. `whose` says whose zones those are."""
        for zone, place in self.places.items():
            if zone not in zones:
                known = ", ".join(map(shown, sorted(zones)[:20])) or "none"
                raise InputError(f"{place}: zone {shown(zone)} is unknown. {whose}: {known}")


def read_lines(source: Source, periods: int) -> LinesFile:
    """Read a file or table of lines. Any fault raises `InputError`, which names its row."""
    if isinstance(source, pd.DataFrame):
        name, data = "the table of lines", source.to_csv(index=False).encode()
    else:
        name, data = str(source), read_file(Path(source))
    listing = read_list(data, name, OF_LINES, ["from", "to", "capacity"], EXAMPLE, NoLines)
    if not listing.rows:
        raise InputError(f"{name}: it has no lines. A closed line is one of capacity 0")
    for row in listing.first_rows:
        if doubtful := [heading for heading in row.sheet.unread if DOUBTFUL & set(words(heading))]:
            raise InputError(
                f"{name}: the column {shown(doubtful[0])} is not understood, and may matter. A "
                f"file of lines has: {EXAMPLE}"
            )
    found, said = LinesFile(defaultdict(dict), {}, []), dict[str, None]()
    for row in listing.rows:
        start, end = pair = _zones(row)
        lots = _megawatts(row) * period_minutes(periods) / 6
        if lots != int(lots):
            said["capacities are rounded down to whole lots of 0.1 MWh"] = None
        for period in _periods(row, periods):
            if period in found.lots[pair]:
                raise InputError(
                    f"{row.place}: the capacity from {shown(start)} to {shown(end)} in period "
                    f"{period} is repeated. Keep one row"
                )
            found.lots[pair][period] = int(lots)
        found.places.update({zone: found.places.get(zone, row.place) for zone in pair})
    _require_distinct(found.places)
    for (start, end), own in found.lots.items():
        if len(own) < periods:
            note = f"from {shown(start)} to {shown(end)} it has {len(own)} of {periods} periods"
            said[note] = None
    found.notes.extend(Note(file=name, kind="not_read", message=note) for note in listing.notes)
    found.notes.extend(read_as(name, text) for text in said)
    return found


def _zones(row: Row) -> tuple[str, str]:
    for column in ("from", "to"):
        if not row.text(column):
            raise row.fault(column, "names no zone")
    if row.text("from") == row.text("to"):
        raise row.fault("to", "is the zone that the line starts in")
    return row.text("from"), row.text("to")


def _require_distinct(places: dict[str, str]) -> None:
    """Refuse a second spelling of a zone, which would take a line away from the first."""
    first: dict[str, str] = {}
    for zone, place in places.items():
        letters = "".join(filter(str.isalnum, normalize("NFKC", zone).casefold()))
        if (other := first.setdefault(letters, zone)) != zone:
            raise InputError(
                f"{place}: zone {shown(zone)} looks like {shown(other)}. Spell it one way"
            )


def _megawatts(row: Row) -> Decimal:
    if (figure := row.figure("capacity")) is None or row.measure("capacity").lower() not in (
        "",
        "mw",
    ):
        raise row.fault("capacity", "is not a figure in MW")
    if figure < 0:
        raise row.fault("capacity", "is negative. Each direction has a row of its own")
    if figure > MOST_MW:
        raise row.fault("capacity", f"is over the limit of {MOST_MW:,} MW")
    return figure


def _periods(row: Row, periods: int) -> range:
    if (number := row.figure("period")) is None:
        return range(1, periods + 1)
    if number not in range(1, periods + 1):
        raise row.fault("period", f"is not one of the day's periods, 1 to {periods}")
    return range(int(number), int(number) + 1)
