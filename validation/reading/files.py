"""Reading bid files. The content tells the format; the name does not matter."""

import gc
import gzip
import io
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path, PurePath

import pandas as pd

from clearing.rules import RuleSet
from validation.errors import InputError, UnreadableBook
from validation.reading import limits
from validation.reading.frames import frame_table, parquet_table, plain_table
from validation.reading.grid import Grid
from validation.reading.layouts import known_columns
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.mapping import PLAIN_RULES
from validation.reading.notes import Note, abridged
from validation.reading.offers import delivery_day, is_service, offer_tables, requests_in
from validation.reading.records import (
    JSON_START,
    Json,
    bid_records,
    find_records,
    parse_json,
    records_table,
)
from validation.reading.rows import BidRows, Occasion, bid_rows
from validation.reading.sheets import bid_tables
from validation.reading.table import Table
from validation.reading.text import decode, delimited_grid, delimiter_of
from validation.reading.workbook import is_workbook, workbook_grids

GZIP, PARQUET = b"\x1f\x8b", b"PAR1"

Source = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Reading(BidRows):
    """All that one file says, or several together."""

    requests: Sequence[Json] = ()
    is_bare_header: bool = False
    """The file is the header of a table for every bid type, and nothing else."""


def read_book(
    sources: Sequence[Source],
    day: date | None = None,
    periods: int = 24,
    rules: RuleSet = PLAIN_RULES,
) -> pd.DataFrame:
    """The rows of all sources, as one submission."""
    return read_sources(sources, day, periods, rules).rows


def read_sources(
    sources: Sequence[Source],
    day: date | None = None,
    periods: int = 24,
    rules: RuleSet = PLAIN_RULES,
) -> Reading:
    """Read files and data frames as one submission, with the notes on how they were read.

    Raises `InputError` if there is no source, if one is unreadable, or if they name several
    delivery days and no `day` is given.
    """
    if not sources:
        raise InputError("no book was given")
    occasion = Occasion(day, periods, rules=rules)
    files = [
        _reading([frame_table(source, f"table {place}")], [], f"table {place}", occasion)
        if isinstance(source, pd.DataFrame)
        else read_data(read_file(Path(source)), str(source), occasion)
        for place, source in enumerate(sources, start=1)
    ]
    days = frozenset[date]().union(*(file.days for file in files))
    if not day and len(days) > 1:
        named = ", ".join(map(str, sorted(days)))
        raise UnreadableBook(f"the offers are for delivery days {named}: pass --day")
    parts = _told_apart(files)
    rows = parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)
    cancelled = frozenset[tuple[str, str]]().union(*(file.cancelled for file in files))
    return Reading(rows, [note for file in files for note in file.notes], cancelled, days)


def read_file(path: Path) -> bytes:
    """A file's bytes. Raises `InputError` if it cannot be read or is over the size limit."""
    try:
        size = path.stat().st_size
        limits.require_within(size, limits.MAX_FILE_BYTES, "bytes", str(path))
        with path.open("rb") as file:  # a pipe, or a file that grows, has more than its size
            return b"".join([file.read(size), *_at_most(file, limits.MAX_FILE_BYTES + 1 - size)])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def _at_most(file: io.BufferedIOBase, count: int) -> Iterator[bytes]:
    """Yield up to `count` bytes of the file.

    They come in pieces, since one read would set aside room for all that it may get.
    """
    while count and (piece := file.read(min(count, 2**22))):
        count -= len(piece)
        yield piece


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Switch the garbage collector off for the duration.

    The collector would walk the growing list of rows again and again: half the time taken.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_garbage_collection()
def read_data(data: bytes, name: str, occasion: Occasion) -> Reading:
    """Read the bids in one file's bytes, in any format. Raises `UnreadableBook` if it cannot."""
    allowance = occasion.allowance
    data = _unpacked(data, name, allowance)
    if data.startswith(PARQUET):
        return _reading([parquet_table(data, name, allowance)], [], name, occasion)
    if is_workbook(data):
        return _reading(*bid_tables(workbook_grids(data, name, allowance), name), name, occasion)
    text = decode(data, name)
    if JSON_START.match(text):
        return _json_reading(parse_json(text, name, allowance), name, occasion)
    delimiter = delimiter_of(text, name, allowance)
    if table := plain_table(text, delimiter, name):
        return _reading([table], [], name, occasion)
    return _reading(*bid_tables([delimited_grid(text, name, delimiter)], name), name, occasion)


def _json_reading(document: object, name: str, occasion: Occasion) -> Reading:
    if document == []:
        return _reading([], [], name, occasion)
    if not is_service(document):
        table, notes = bid_records(document, name, occasion.allowance)
        return _reading([table], notes, name, occasion)
    requests, notes = requests_in(document, name)
    tables, more = offer_tables(
        requests,
        name,
        occasion.day,
        occasion.allowance,
        occasion.rules.currency,
        occasion.has_zones,
    )
    days = frozenset(day for request in requests if (day := delivery_day(request, name)))
    return replace(_reading(tables, notes + more, name, occasion), requests=requests, days=days)


def _reading(tables: list[Table], notes: list[Note], name: str, occasion: Occasion) -> Reading:
    found = bid_rows(tables, name, occasion)
    is_bare = len(tables) == 1 and not (notes or len(tables[0].rows) or tables[0].is_matrix)
    return Reading(
        found.rows,
        abridged(notes + found.notes),
        found.cancelled,
        found.days,
        is_bare_header=is_bare and "bid_type" in known_columns(tables[0].header),
    )


def read_grids(data: bytes, name: str) -> list[Grid]:
    """The cells of any table that an office or a program saves, as a grid for each sheet."""
    data = _unpacked(data, name)
    if is_workbook(data):
        return workbook_grids(data, name)
    beside: Json = {}
    if data.startswith(PARQUET):
        table = parquet_table(data, name)
    elif JSON_START.match(text := decode(data, name)):
        records, beside = find_records(parse_json(text, name))
        table = records_table(records, name)
    else:
        return [delimited_grid(text, name)]
    rows = zip(*(cells.spread(cells.cells) for cells in table.columns), strict=True)
    said = [
        f"{key}: {value if isinstance(value, str | int | float) else '...'}"
        for key, value in beside.items()
        if value and key != "format_version"
    ]
    return [Grid(name, [list(table.header), *map(list, rows)], beside=said)]


def read_json(data: bytes, name: str) -> object:
    """The JSON document in a file's bytes; None if the file is of another kind."""
    data = _unpacked(data, name)
    if data.startswith(PARQUET) or is_workbook(data):
        return None
    return parse_json(text, name) if JSON_START.match(text := decode(data, name)) else None


def _unpacked(data: bytes, name: str, allowance: Allowance = FULL_ALLOWANCE) -> bytes:
    limits.require_within(len(data), limits.MAX_FILE_BYTES, "bytes", name)
    if not data.startswith(GZIP):
        return data
    try:
        # Measured before it is kept, so that refusing it takes no memory.
        most = allowance.most_bytes + 1
        size = sum(map(len, _at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), most)))
        allowance.require_bytes(size, name)
        data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise UnreadableBook(f"{name}: not a whole gzip file ({error})") from error
    limits.require_within(1 + data.startswith(GZIP), 1, "layer of gzip", name)
    return data


def _told_apart(files: list[Reading]) -> list[pd.DataFrame]:
    """Each file's rows; if JSON files share ids, with each file's name as its participant.

    A request names no participant.
    """
    ids = Counter(i for file in files if file.requests for i in file.rows["bid_id"].unique())
    if max(ids.values(), default=0) < 2:
        return [file.rows for file in files]
    return [
        file.rows.assign(participant=file.rows["file"].map(lambda name: PurePath(name).stem))
        if file.requests
        else file.rows
        for file in files
    ]
