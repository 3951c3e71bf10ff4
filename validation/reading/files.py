"""Reading bid files. The content tells the format; the name does not matter."""

import gc
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path, PurePath
from typing import NamedTuple

import pandas as pd

from validation.errors import InputError, UnreadableBook
from validation.reading import limits
from validation.reading.columns import NoBidTable, frame_cells, grid_cells, parquet_cells
from validation.reading.grid import Grid
from validation.reading.offers import Json, delivery_day, offer_requests, offer_rows
from validation.reading.rows import typed_rows
from validation.reading.text import decode, delimited_grid
from validation.reading.workbook import workbook_grids

GZIP, ZIP, PARQUET, OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
JSON_START = re.compile(r"\s*(\{|\[\s*[][{])")

Source = str | Path | pd.DataFrame


class BidFile(NamedTuple):
    rows: pd.DataFrame
    requests: Sequence[Json] = ()
    """Its bid-service requests, if it is JSON."""


def read_book(sources: Sequence[Source], day: date | None = None) -> pd.DataFrame:
    """The rows of all sources, as one submission."""
    if not sources:
        raise InputError("no book was given")
    files = [
        BidFile(typed_rows(frame_cells(source, f"table {place}"), f"table {place}"))
        if isinstance(source, pd.DataFrame)
        else read_bids(read_file(Path(source)), str(source), day)
        for place, source in enumerate(sources, start=1)
    ]
    days = {delivery_day(request, "") for file in files for request in file.requests if not day}
    if len(named := sorted(map(str, days - {None}))) > 1:
        raise UnreadableBook(f"the offers are for delivery days {', '.join(named)}: pass --day")
    return pd.concat(_told_apart(files), ignore_index=True)


def read_file(path: Path) -> bytes:
    try:
        limits.require_within(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes", str(path))
        with path.open("rb") as file:
            return file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The collector would walk the growing list of rows again and again: half the time taken."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_garbage_collection()
def read_bids(data: bytes, name: str, day: date | None = None) -> BidFile:
    data = _unpacked(data, name)
    if data.startswith(PARQUET):
        return BidFile(typed_rows(parquet_cells(data, name), name))
    if data.startswith(ZIP):
        return BidFile(typed_rows(_only_bid_sheet(workbook_grids(data, name)), name))
    text = decode(data, name)
    if JSON_START.match(text):
        requests = offer_requests(text, name)
        return BidFile(offer_rows(requests, name, day), requests)
    return BidFile(typed_rows(grid_cells(delimited_grid(text, name)), name))


def read_grids(data: bytes, name: str) -> list[Grid]:
    """Any table that an office sends, as cells."""
    data = _unpacked(data, name)
    return (
        workbook_grids(data, name)
        if data.startswith(ZIP)
        else [delimited_grid(decode(data, name), name)]
    )


def _unpacked(data: bytes, name: str) -> bytes:
    limits.require_within(len(data), limits.MAX_FILE_BYTES, "bytes", name)
    if data.startswith(GZIP):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise UnreadableBook(f"{name}: not a whole gzip file ({error})") from error
        limits.require_within(len(data), limits.MAX_UNPACKED_BYTES, "bytes unpacked", name)
        limits.require_within(1 + data.startswith(GZIP), 1, "layer of gzip", name)
    if data.startswith(OLD_EXCEL):
        raise UnreadableBook(
            f"{name}: an old or password-protected workbook. Save it as plain xlsx"
        )
    return data


def _only_bid_sheet(grids: list[Grid]) -> pd.DataFrame:
    tables, errors = {}, []
    for grid in grids:
        try:
            tables[grid.name] = grid_cells(grid)
        except NoBidTable as error:
            errors.append(error)
    filled = {name: cells for name, cells in tables.items() if len(cells)}
    if len(filled) > 1:
        raise UnreadableBook(f"{' and '.join(filled)} each hold bids: keep one sheet a file")
    if not filled and errors:
        raise errors[0]
    return next(iter(filled.values()), grid_cells(Grid("", [])))


def _told_apart(files: list[BidFile]) -> list[pd.DataFrame]:
    """A request names no participant. If JSON files share ids, each is taken for its own one."""
    ids = Counter(i for file in files if file.requests for i in file.rows["bid_id"].unique())
    if max(ids.values(), default=0) < 2:
        return [file.rows for file in files]
    return [
        file.rows.assign(participant=file.rows["file"].map(lambda name: PurePath(name).stem))
        if file.requests
        else file.rows
        for file in files
    ]
