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


def text_array(texts: Any, places: Ints | None = None) -> Any:
    """The texts, or those at `places` among them, as a pandas array."""
    # Most columns of a large file hold one text throughout.
    if places is None and len(texts) > 1000 and texts[0] is texts[-1] and np.all(texts == texts[0]):
        return TEXT.__from_arrow__(pa.repeat(pa.scalar(texts[0], pa.large_string()), len(texts)))
    found = pa.array(texts, pa.large_string())
    return TEXT.__from_arrow__(found if places is None else found.take(places))


def coded(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's place among the column's distinct texts, or -1 if it has none; and those texts."""
    encoded = _arrow(column).combine_chunks().dictionary_encode()
    places = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    return places.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()


def is_among(column: pd.Series, wanted: Collection[str]) -> Flags:
    """For each row, whether its text in the column is one of those wanted."""
    found = pc.is_in(_arrow(column), pa.array(list(wanted), pa.large_string()))
    return np.array(found.to_numpy(), bool)


def _arrow(column: pd.Series) -> Any:
    texts: Any = (column if column.dtype == TEXT else column.astype(TEXT)).array
    return texts.__arrow_array__()
