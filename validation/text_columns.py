"""Making and searching a table's columns of text.

Arrow is asked directly: on one participant's few rows, pandas' own checks take most of the time.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from clearing.units import Flags, Ints

TEXT: Any = pd.api.types.pandas_dtype("str")
MANY_ROWS = 1000
"""Over so many it pays to look for rows that repeat the one before, as most of a book's do."""


def text_array(texts: Any, places: Ints | None = None) -> Any:
    """The texts, or those at `places` among them, as a pandas array."""
    found = pa.array(texts, pa.large_string())
    if places is None:
        return TEXT.__from_arrow__(found)
    if len(places) > MANY_ROWS and places.min() == places.max():
        return TEXT.__from_arrow__(pa.repeat(found[int(places[0])], len(places)))
    return TEXT.__from_arrow__(found.take(places))


def coded(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's place among the column's distinct texts, or -1 if it has none; and those texts."""
    texts, lengths = _arrow(column), 1
    texts = texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    if len(texts) > MANY_ROWS:
        runs = pc.run_end_encode(texts)
        texts, lengths = runs.values, np.diff(runs.run_ends.to_numpy(), prepend=0)
    encoded = texts.dictionary_encode()
    places = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    return places.to_numpy().astype(np.int64).repeat(lengths), encoded.dictionary.to_pylist()


def is_among(column: pd.Series, wanted: Collection[str]) -> Flags:
    """For each row, whether its text in the column is one of those wanted."""
    found = pc.is_in(_arrow(column), pa.array(list(wanted), pa.large_string()))
    return np.array(found.to_numpy(), bool)


def _arrow(column: pd.Series) -> Any:
    texts: Any = (column if column.dtype == TEXT else column.astype(TEXT)).array
    return texts.__arrow_array__()
