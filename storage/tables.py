"""Tables as Parquet, with a stated schema and the format version."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from storage.base import StoreError
from storage.documents import FORMAT_VERSION

TYPES = {"str": pa.string(), "int64": pa.int64(), "Int64": pa.int64(), "float64": pa.float64()}


def to_arrow(table: pd.DataFrame, columns: Mapping[str, str]) -> pa.Table:
    fields = [
        pa.field(name, TYPES[dtype], dtype in ("Int64", "float64"))
        for name, dtype in columns.items()
    ]
    schema = pa.schema(fields, metadata={"format_version": str(FORMAT_VERSION)})
    arrays = [pa.array(table[field.name], field.type, from_pandas=True) for field in fields]
    return pa.Table.from_arrays(arrays, schema=schema).combine_chunks()


def arrow_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return bytes(sink.getvalue())


def to_parquet(table: pd.DataFrame, columns: Mapping[str, str]) -> bytes:
    return arrow_bytes(to_arrow(table, columns))


def from_parquet(data: bytes, columns: Mapping[str, str]) -> pd.DataFrame:
    table = pq.ParquetFile(pa.BufferReader(data)).read(list(columns))
    if int((table.schema.metadata or {}).get(b"format_version", 0)) > FORMAT_VERSION:
        raise StoreError("a table was written by a later version of dayahead: upgrade")
    frame: pd.DataFrame = table.to_pandas()
    return frame[list(columns)].astype(dict(columns))
