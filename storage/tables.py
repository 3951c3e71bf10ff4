"""Tables as Parquet, with a stated schema and the format version."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from storage.base import StoreError
from storage.documents import FIRST_FORMAT, FORMAT_VERSION

TYPES = {"str": pa.string(), "int64": pa.int64(), "Int64": pa.int64(), "float64": pa.float64()}
TEXT: Any = pd.api.types.pandas_dtype("str")
OPTIONAL = ("zone", "exclusive_group")
"""Columns of text that are not written while they are empty, and are read as empty if absent."""


def to_arrow(table: pd.DataFrame, columns: Mapping[str, str]) -> pa.Table:
    """The named columns as an Arrow table of those types, with the format version."""
    fields = [
        pa.field(name, TYPES[dtype], dtype in ("Int64", "float64"))
        for name, dtype in columns.items()
        if name not in OPTIONAL or (name in table and table[name].str.len().any())
    ]
    schema = pa.schema(fields, metadata={"format_version": str(FIRST_FORMAT)})
    arrays = [
        pa.array(_values(table[field.name]), field.type, from_pandas=True) for field in fields
    ]
    return pa.Table.from_arrays(arrays, schema=schema).combine_chunks()


def _values(column: pd.Series) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def arrow_bytes(table: pa.Table) -> bytes:
    """An Arrow table as the bytes of a Parquet file, compressed with zstd."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return bytes(sink.getvalue())


def to_parquet(table: pd.DataFrame, columns: Mapping[str, str]) -> bytes:
    """The named columns as the bytes of a Parquet file, with the format version."""
    return arrow_bytes(to_arrow(table, columns))


def from_parquet(data: bytes, columns: Mapping[str, str]) -> pd.DataFrame:
    """Read the named columns as those types. Raises `StoreError` if the format is later."""
    file = pq.ParquetFile(pa.BufferReader(data))
    absent = [name for name in OPTIONAL if name in columns and name not in file.schema.names]
    table = file.read([name for name in columns if name not in absent], use_threads=False)
    if int((table.schema.metadata or {}).get(b"format_version", 0)) > FORMAT_VERSION:
        raise StoreError("a table was written by a later version of dayahead: upgrade")
    for name in absent:
        table = table.append_column(name, pa.repeat("", len(table)))
    return pd.DataFrame({n: _column(table[n], dtype) for n, dtype in columns.items()}, copy=False)


def _column(values: Any, dtype: str) -> Any:
    """One Arrow column as an array of that pandas type.

    Converting a whole small table takes pandas several times as long as a column at a time.
    """
    if (
        values.type != TYPES[dtype]
        or (dtype != "float64" and values.null_count)
        or dtype == "Int64"
    ):
        return values.to_pandas().astype(dtype)
    return TEXT.__from_arrow__(values) if dtype == "str" else np.array(values.to_numpy())
