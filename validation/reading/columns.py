"""Finding the book's columns in a grid, a Parquet file or a data frame."""

import io
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import HEADER_WITHIN_ROWS, Grid, cell_text, fold

NAMES = {
    "bid_id": "teklif_no teklif_numarasi teklif_id teklif_kimligi",
    "bid_type": "teklif_tipi teklif_turu tip tur",
    "period": "saat periyot donem baslangic baslangic_saati",
    "quantity": "miktar",
    "price": "fiyat",
    "num_periods": "sure",
    "link": "baglanti bagli_teklif bagli_teklif_no bagli_blok ana_teklif",
    "participant": "katilimci piyasa_katilimcisi",
    "bucket_id": "seviye kademe seviye_no kademe_no",
    "end_period": "bitis bitis_saati",
}
COLUMN_OF = {
    fold(name): column for column, names in NAMES.items() for name in [column, *names.split()]
}
REQUIRED = ("bid_id", "bid_type", "period", "quantity", "price")
HEADERLESS = (
    "bid_id",
    "bucket_id",
    "period",
    "bid_type",
    "quantity",
    "price",
    "num_periods",
    "link",
)
TYPE_OF = {
    **dict.fromkeys(["hourly", "s", "saatlik"], HOURLY),
    **dict.fromkeys(["block", "b", "blok"], BLOCK),
    **dict.fromkeys(["flexible", "f", "esnek"], FLEXIBLE),
}


class NoBidTable(UnreadableBook):
    """Nothing in the grid looks like a table of bids."""


def grid_cells(grid: Grid) -> pd.DataFrame:
    """The book's columns, untyped, with each `row` and whether it `overflows` the header."""
    filled = [index for index, row in enumerate(grid.rows) if any(map(_is_filled, row))]
    if not filled:
        return pd.DataFrame(columns=[*REQUIRED, "row", "overflows"], dtype=object)
    header, filled = _find_header(grid, filled)
    places, width = _places(header, grid.name), len(header)
    filled = [index for index in filled if grid.rows[index] != header]
    rows = [grid.rows[index] for index in filled]
    _check_ending(grid, rows, width)
    padded = [row if len(row) == width else (row + [None] * width)[:width] for row in rows]
    table = np.array(padded, dtype=object).reshape(len(rows), width)
    cells = pd.DataFrame(table[:, list(places.values())], columns=list(places), dtype=object)
    overflows = [len(row) > width and any(map(_is_filled, row[width:])) for row in rows]
    return cells.assign(row=np.array(filled, dtype=np.int64) + 1, overflows=overflows)


def frame_cells(frame: pd.DataFrame, name: str, first_row: int = 1) -> pd.DataFrame:
    columns = {}
    for column, place in _places(list(frame.columns), name).items():
        values = frame.iloc[:, place]
        if str(values.dtype).lower() in ("float32", "float16"):
            # Through its shortest digits, so that 141.47 does not become 141.470001.
            values = pd.to_numeric(values.astype("str"))
        columns[column] = values.astype(object).where(values.notna(), None).to_numpy()
    cells = pd.DataFrame(columns, dtype=object)
    blank = cells.isna().all(axis=1)
    return cells.assign(row=np.arange(len(cells)) + first_row, overflows=False)[~blank]


def parquet_cells(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        unpacked = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.require_within(meta.num_rows, limits.MAX_ROWS, "rows", name)
        limits.require_within(unpacked, limits.MAX_UNPACKED_BYTES, "bytes unpacked", name)
        fields = [
            file.schema_arrow[place] for place in _places(file.schema_arrow.names, name).values()
        ]
        if nested := [field.name for field in fields if pa.types.is_nested(field.type)]:
            raise UnreadableBook(f"{name}: column {nested[0]!r} must hold one value a row")
        table = file.read([field.name for field in fields])
        frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    except UnreadableBook:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise UnreadableBook(f"{name}: not a whole Parquet file ({error})") from error
    return frame_cells(frame, name)


def _is_filled(cell: object) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _find_header(grid: Grid, filled: list[int]) -> tuple[list[object], list[int]]:
    """The header and the rows under it. Titles above it are passed over."""
    top = [grid.rows[index] for index in filled[:HEADER_WITHIN_ROWS]]
    known = [len({COLUMN_OF.get(fold(cell)) for cell in row} - {None}) for row in top]
    if max(known) >= 2:
        place = known.index(max(known))
        for index, row in zip(filled, top[:place], strict=False):
            if _looks_like_a_bid(row):
                raise UnreadableBook(f"{grid.name}, row {index + 1}: a bid stands above the header")
        header = top[place]
        last = max(index for index, cell in enumerate(header) if _is_filled(cell))
        return header[: last + 1], filled[place + 1 :]
    place = next((i for i, row in enumerate(top) if sum(map(_is_filled, row)) > 3), len(top))
    fitting = [_looks_like_a_bid(row) and fold(row[3]) in TYPE_OF for row in top[place:]]
    wordy = fitting and not re.search(r"\d", "".join(map(cell_text, top[place])))
    if wordy or 2 * sum(fitting) <= len(fitting):
        raise NoBidTable(
            f"{grid.name}: no header with {', '.join(REQUIRED)} is in the first "
            f"{HEADER_WITHIN_ROWS} rows, and the rows are not the eight-column layout"
        )
    return list(HEADERLESS), filled[place:]


def _looks_like_a_bid(row: Sequence[object]) -> bool:
    return sum(map(_is_filled, row)) >= len(REQUIRED) - 1 and any(fold(c) in TYPE_OF for c in row)


def _places(header: Sequence[object], name: str) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, cell in enumerate(header):
        column, title = COLUMN_OF.get(fold(cell)), cell_text(cell)
        if column in places:
            first = cell_text(header[places[column]])
            raise UnreadableBook(f"{name}: columns {first!r} and {title!r} both give the {column}")
        if column == "quantity" and re.search(r"[(\[]\s*[kmg]w", title, re.IGNORECASE):
            raise UnreadableBook(f"{name}: column {title!r} must be in lots of 0.1 MWh")
        if column == "price" and re.search(r"eur|usd|[€$]|kwh", title, re.IGNORECASE):
            raise UnreadableBook(f"{name}: column {title!r} must be in TRY/MWh")
        if column:
            places[column] = place
    if missing := [column for column in REQUIRED if column not in places]:
        found = ", ".join(repr(cell_text(cell)) for cell in header[:20])
        raise UnreadableBook(
            f"{name}: no column gives the {', '.join(missing)}; the header has {found}"
        )
    return places


def _check_ending(grid: Grid, rows: list[list[object]], width: int) -> None:
    """A last line with no line end, and shorter than all the others, was cut off."""
    if not (grid.ends_abruptly and rows and rows[-1] is grid.rows[-1]):
        return
    if len(rows[-1]) < min([width, *map(len, rows[:-1])]):
        raise UnreadableBook(f"{grid.name}, row {len(grid.rows)}: the file is cut off in mid-row")
