"""Finding EPİAŞ's public supply and demand curves in a file, in whichever form it was saved."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, time
from math import isnan
from pathlib import PurePath
from typing import Any, NamedTuple

from validation.errors import InputError
from validation.reading.files import read_grids, read_json
from validation.reading.grid import HEADER_WITHIN_ROWS, Grid, cell_text, is_filled, shown, words
from validation.reading.lists import refuse_struck, titles_of
from validation.reading.notes import Note, not_read, read_as
from validation.reading.numbers import decimal_mark, readings
from validation.reading.records import is_records, plain
from validation.reading.times import WRITTEN_DAY, Hour, day_of, hours_of, instant_of, moment_of
from validation.reading.titles import labels_hours_by_end, names_other_currency, names_other_zone
from validation.reading.vocabulary import LIRA

HOURS = 24
HEADINGS = {
    "price": "price fiyat",
    "supply": "supply arz",
    "demand": "demand talep",
    "amount": "amount",
    "supply price": "supplyprice",
    "demand price": "demandprice",
    "day": "date tarih day gun datetime",
    "hour": "hour saat",
    "period": "period periyot",
    "index": "index unnamed indexlevel",
}
TABLE, CHART = (
    ("price", "supply", "price", "demand"),
    ("supply price", "amount", "demand price", "amount"),
)
"""The columns of the supply's prices and amounts, and of the demand's."""
OF_A_REPLY = {"items", "page", "body", "supplyDemandCurves", "resultCode", "resultDescription"}
DAY_AND_HOUR = re.compile(
    r"(?<!\d)(?:(?P<y>20\d\d)([-_.]?)(?P<m>\d\d)\2(?P<d>\d\d)|(?P<D>\d\d)([-_./]?)(?P<M>\d\d)\6(?P<Y>20\d\d))"
    r"(?:[-_ T](?P<hour>[01]\d|2[0-3])(?:[-_.:]?00)*(?![-.]?\d))?(?!\d)",
    re.ASCII,
)


class When(NamedTuple):
    """A delivery day, and the hour from 0 to 23. Either is None if it is not stated."""

    day: date | None = None
    hour: int | None = None


class Rows(NamedTuple):
    """The cells that one table has for one hour."""

    place: str
    when: When
    cells: dict[int, list[object]]
    """By row number: the supply's price and amount, and the demand's."""
    mark: str | None
    """The table's decimal mark."""
    is_chart: bool
    page: tuple[int, int] | None = None
    """If the table is only a page of a reply: its rows, and the whole reply's."""


def curve_rows(data: bytes, name: str, given: When) -> tuple[list[Rows], list[Note]]:
    """Each hour's cells in a file, and notes on the rest of it.

    A day or an hour that the file does not state is the `given` one, or else is in the file's name.
    Raises `InputError` if the file has no curves, or it is not clear when they are for.
    """
    document, notes = read_json(data, name), list[Note]()
    tables = list(_replies(document, name, notes)) if document else []
    tables = tables or [(grid, None) for grid in read_grids(data, name)]
    found: list[Rows] = []
    for grid, total in tables:
        top = [] if grid.is_hidden else grid.rows[:HEADER_WITHIN_ROWS]
        header = next((place for place, row in enumerate(top) if _groups(row)), None)
        if header is not None:
            found += _hours_in(grid, header, total, notes)
        elif grid.title:
            notes.append(not_read(name, f"sheet {grid.title!r}, which is hidden or has no curves"))
    if not found:
        raise InputError(
            f"{name}: it has no curves. They need rows under Fiyat, Arz and Talep, in lira and "
            "MWh; under price, supply and demand; or under amount, supplyPrice and demandPrice"
        )
    named = _written_in(PurePath(name).name)
    if named.day and all(rows.when.day not in (None, named.day) for rows in found):
        notes.append(read_as(name, f"it is for {found[0].when.day}, whatever its name says"))
    return [rows._replace(when=_settled(rows, given, named)) for rows in found], notes


def _replies(value: Any, name: str, notes: list[Note]) -> Iterator[tuple[Grid, int | None]]:
    """Each list of points in a JSON document, with the number of rows that its reply states.

    Nothing else is quoted, since a reply may be wrapped with its user's name and address.
    """
    if is_records(value) and _groups(header := list({key: 0 for item in value for key in item})):
        rows = [[plain(item.get(key)) for key in header] for item in value]
        yield Grid(name, [list(header), *rows]), None
    elif isinstance(value, list):
        for item in value:
            yield from _replies(item, name, notes)
    elif isinstance(value, dict):
        total = page.get("total") if isinstance(page := value.get("page"), dict) else None
        for key, item in value.items():
            inner = [] if key == "page" else list(_replies(item, name, notes))
            yield from (
                (grid, own or (total if type(total) is int else None)) for grid, own in inner
            )
            if item and not inner and key not in OF_A_REPLY:
                notes.append(not_read(name, "the fields beside the curves"))


def _columns(header: Sequence[object]) -> dict[str, list[int]]:
    """The places of each known heading's columns. Those of any others are under ""."""
    found = defaultdict(list)
    for place, cell in enumerate(header):
        said = [w for w in words(cell) if w not in {*LIRA, "mwh", "mw"} and not w.isdigit()]
        key = "".join(said) or "index"
        found[next((n for n, keys in HEADINGS.items() if key in keys.split()), "")].append(place)
    return found


def _groups(header: Sequence[object]) -> list[tuple[int, ...]]:
    """The places of the four columns of each set of curves that lies under this header."""
    columns = _columns(header)
    for form in (TABLE, CHART):
        if len({len(columns[heading]) for heading in form}) == 1 and columns[form[0]]:
            return list(zip(*(columns[heading] for heading in form), strict=True))
    return []


def _hours_in(grid: Grid, header: int, total: int | None, notes: list[Note]) -> Iterator[Rows]:
    headings, titles = grid.rows[header], titles_of(grid, header) * (not grid.beside)
    columns, groups = _columns(headings), _groups(headings)
    refuse_struck(grid, [place for group in groups for place in group])
    for title in titles:
        if names_other_currency(title) or names_other_zone(title) or labels_hours_by_end(title):
            raise InputError(
                f"{grid.name}: {shown(title)} says that the curves are not in lira, or that their "
                "hours are not those that start at these times in Istanbul"
            )
    if len(groups) not in (1, HOURS):
        raise InputError(
            f"{grid.name}: it has {len(groups)} sets of curves side by side, and not {HOURS}, so "
            "their hours are not known"
        )
    notes += [not_read(grid.name, f"column {shown(headings[place])}") for place in columns[""]]
    body = {
        number: row + [None] * (len(headings) - len(row))
        for number, row in enumerate(grid.rows[header + 1 :], header + 2)
        if any(map(is_filled, row)) and row != headings
    }
    texts = {row[p] for row in body.values() for g in groups for p in g if isinstance(row[p], str)}
    mark, titled = decimal_mark(map(readings, texts)), _written_in(" | ".join(titles))
    page = (len(body), total) if total and len(body) < total else None
    times = _times(grid.name, body, columns)
    for place, group in enumerate(groups):
        hours: dict[When, dict[int, list[object]]] = defaultdict(dict)
        for number, row in body.items():
            if any(map(is_filled, cells := [row[p] for p in group])):
                hours[times[number]][number] = cells
        for (day, hour), rows in hours.items():
            hour = place if len(groups) > 1 else titled.hour if hour is None else hour
            yield Rows(
                grid.name, When(day or titled.day, hour), rows, mark, group[0] != group[2], page
            )


def _times(
    name: str, body: dict[int, list[object]], columns: dict[str, list[int]]
) -> dict[int, When]:
    """What each row's own cells say of its day and hour."""
    places = [
        next(iter(found), None) for found in (columns["day"], columns["hour"] + columns["period"])
    ]
    stated = {n: tuple(None if p is None else row[p] for p in places) for n, row in body.items()}
    firsts = {cells: number for number, cells in reversed(stated.items())}
    numbers = {hour.number for _, cell in firsts for hour in hours_of(cell)[:1]}
    first_hour = int(HOURS in numbers and 0 not in numbers) if columns["hour"] else 1
    is_timed = any((moment := _moment(day)) and moment.time() != time() for day, _ in firsts)
    known: dict[tuple[object, ...], When] = {}
    for (day, hour), number in firsts.items():
        try:
            when = When() if places[0] is None else _dated(day, is_timed)
            known[day, hour] = when if places[1] is None else _timed(when, hour, first_hour)
        except ValueError as error:
            raise InputError(f"{name}, row {number}: {error}") from error
    return {number: known[cells] for number, cells in stated.items()}


def _moment(cell: object) -> Any:
    return moment_of(cell) or instant_of(cell)


def _dated(cell: object, is_timed: bool) -> When:
    """A cell's day, and its hour if it has one. A spreadsheet gives every plain date a midnight."""
    written = WRITTEN_DAY.fullmatch(cell_text(cell))
    if not (day := day_of(cell)) or (written and int(written[3]) > 12):
        raise ValueError(f"{shown(cell)} is not a date like 31.01.2026")
    moment = _moment(cell)
    has_time = isinstance(cell, str) and ":" in cell
    if not moment or not (is_timed or has_time or moment_of(cell, UTC) == moment_of(cell)):
        return When(day)
    if moment.minute or moment.second:
        raise ValueError(f"{shown(cell)} is not the start of an hour")
    return When(moment.date(), moment.hour)


def _timed(dated: When, cell: object, first_hour: int) -> When:
    stated = next(iter(hours_of(cell)), Hour())
    hour = stated.number - first_hour if isnan(stated.minute) else stated.minute / 60
    if hour not in range(HOURS):
        raise ValueError(f"{shown(cell)} is not one of a day's {HOURS} hours")
    if dated.hour and dated.hour != hour:
        raise ValueError(f"its date has the time {dated.hour:02}:00, but its hour is {shown(cell)}")
    return When(dated.day, int(hour))


def _written_in(text: str) -> When:
    """The one day that a name or a title has, with the hour that follows it."""
    found = set()
    for match in DAY_AND_HOUR.finditer(text):
        with suppress(ValueError):
            day = date(*(int(match[key] or match[key.upper()]) for key in "ymd"))
            found.add(When(day, int(match["hour"]) if match["hour"] else None))
    return found.pop() if len(found) == 1 else When()


def _settled(rows: Rows, given: When, named: When) -> When:
    values: list[Any] = []
    for what, *sources in zip(When._fields, rows.when, given, named, strict=True):
        stated, asked, _ = sources
        if None not in (stated, asked) and stated != asked:
            raise InputError(f"{rows.place}: it has curves for {what} {stated}, not {asked}")
        values += [value for value in sources if value is not None][:1] or [None]
    if lacking := [what for what, value in zip(When._fields, values, strict=True) if value is None]:
        raise InputError(
            f"{rows.place}: it states no {' and no '.join(lacking)}. Name it as in "
            f"2026-06-01_02{PurePath(rows.place).suffix[:8]}, for the hour from 02:00, or pass "
            + " and ".join(f"--{what}" for what in lacking)
        )
    return When(*values)
