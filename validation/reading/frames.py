"""Tables that come in columns: data frames, Parquet files, and plain CSV through pyarrow."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import fold
from validation.reading.headings import heading_of
from validation.reading.layouts import is_table_header
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.table import Cells, Table
from validation.reading.vocabulary import TYPE_OF

BATCH_BYTES = 64_000_000
WORTH_ARROW_CHARACTERS = 50_000


def frame_table(frame: pd.DataFrame, name: str, first_row: int = 1) -> Table:
    """A data frame as a table, without its blank rows. A named index counts as a column."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_series_cells(frame.iloc[:, place]) for place in range(frame.shape[1])]
    return _without_blank_rows(name, list(frame.columns), columns, len(frame), first_row)


def _series_cells(values: pd.Series) -> Cells:
    if str(values.dtype).lower() in ("float32", "float16"):
        # Through its shortest digits, so that 141.47 does not become 141.470001.
        values = pd.to_numeric(values.astype("str"))
    if values.dtype == object or pd.api.types.is_bool_dtype(values):
        return Cells.of(values.astype(object).where(values.notna(), None).to_numpy())
    codes, distinct = pd.factorize(values)
    return Cells(codes, distinct.tolist())


def _without_blank_rows(
    name: str, header: list[Any], columns: list[Cells], count: int, first_row: int
) -> Table:
    filled = np.zeros(count, dtype=bool)
    for cells in columns:
        filled |= cells.codes >= 0
    kept = [Cells(cells.codes[filled], cells.cells[:-1]) for cells in columns]
    return Table(name, header, kept, np.flatnonzero(filled) + first_row)


def parquet_table(data: bytes, name: str, allowance: Allowance = FULL_ALLOWANCE) -> Table:
    """A Parquet file as a table. Raises `UnreadableBook` if it is damaged or over a limit."""
    import pyarrow.parquet as pq

    try:
        meta = pq.read_metadata(io.BytesIO(data))
        groups = [meta.row_group(place) for place in range(meta.num_row_groups)]
        count = max(meta.num_rows, sum(group.num_rows for group in groups))
        allowance.require_rows(count, name)
        allowance.require_bytes(sum(group.total_byte_size for group in groups), name)
        allowance.require_cells(count * meta.num_columns, name)
        limits.require_within(meta.num_columns, limits.MAX_COLUMNS, "columns", name)
        chunks = [group.column(place) for group in groups for place in range(meta.num_columns)]
        prefixed = {c.path_in_schema for c in chunks if "DELTA_BYTE_ARRAY" in c.encodings}
        texts = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
        # Read as a dictionary, a text that fills every row is held only once.
        file = pq.ParquetFile(io.BytesIO(data), read_dictionary=sorted(texts - prefixed))
        largest = max((chunk.total_uncompressed_size for chunk in chunks), default=1)
        batch_rows = max(BATCH_BYTES // max(largest, 1), 1)
        columns = [
            _parquet_cells(file, field, name, batch_rows if field.name in prefixed else count + 1)
            for field in file.schema_arrow
        ]
        return _without_blank_rows(name, file.schema_arrow.names, columns, count, 1)
    except (UnreadableBook, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise UnreadableBook(f"{name}: not a whole Parquet file ({error})") from error


def _parquet_cells(file: Any, field: Any, name: str, batch_rows: int) -> Cells:
    import pyarrow.compute as pc

    count, most = file.metadata.num_rows, limits.MAX_CELL_CHARACTERS
    is_wide = pa.types.is_fixed_size_binary(field.type) and field.type.byte_width > most
    if pa.types.is_nested(field.type) or is_wide:
        if heading_of(field.name):
            raise UnreadableBook(f"{name}: column {field.name!r} must hold one short value a row")
        return Cells.constant("(not read)", count)
    if file.schema_arrow.names.count(field.name) > 1:
        raise UnreadableBook(f"{name}: two columns are named {field.name!r}")
    if batch_rows > count:
        values = file.read([field.name]).column(0)
    else:
        batches = [
            pc.utf8_slice_codeunits(batch.column(0).cast(pa.string()), 0, most + 1)
            for batch in file.iter_batches(batch_rows, columns=[field.name])
        ]
        values = pa.chunked_array(batches, pa.string())
    if pa.types.is_dictionary(values.type):
        return _dictionary_cells(values)
    return _series_cells(values.to_pandas(integer_object_nulls=True))


def _dictionary_cells(values: Any) -> Cells:
    encoded = values.unify_dictionaries().combine_chunks()
    codes = encoded.indices.fill_null(-1).to_numpy() if encoded.null_count else encoded.indices
    distinct = encoded.dictionary.to_pylist()
    if not pa.types.is_string(encoded.type.value_type):
        distinct = [cell.decode() if isinstance(cell, bytes) else cell for cell in distinct]
    return Cells(np.asarray(codes), distinct)


def plain_table(text: str, delimiter: str, name: str) -> Table | None:
    """A large file that is one header and nothing but bids, read quickly. Else None."""
    if len(text) < WORTH_ARROW_CHARACTERS or '"' in text:
        return None
    header = re.split("[\r\n]", text[:WORTH_ARROW_CHARACTERS], maxsplit=1)[0].split(delimiter)
    if len(header) > limits.MAX_COLUMNS or not header[-1].strip() or not is_table_header(header):
        return None
    from pyarrow import csv

    names = list(map(str, range(len(header))))
    try:
        parsed = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(column_names=names, skip_rows=1, use_threads=False, block_size=2**22),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())),
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [_dictionary_cells(column) for column in parsed.columns]
    found = {h.column: c for t, c in zip(header, columns, strict=True) if (h := heading_of(t))}
    if not (
        {"bid_type", "price"} <= set(found)
        and all(fold(cell) in TYPE_OF for cell in found["bid_type"].cells[:-1])
        and all(text[-1:].isdigit() for text in found["price"].texts[:-1])
    ):
        return None
    return Table(name, header, columns, np.arange(parsed.num_rows) + 2, delimiter=delimiter)
