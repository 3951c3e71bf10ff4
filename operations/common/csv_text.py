"""CSV in which text stays text: no cell that we write is a formula to a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from validation.errors import InputError

RISKY = "[' ]*[-=+@\t\r\uff1d\uff0b\uff0d\uff20]"
"""Text that gets an apostrophe in front. That includes such text already behind apostrophes,
so that reading can take exactly one away."""


def to_csv(table: pd.DataFrame, decimals: Mapping[str, int] | None = None) -> bytes:
    texts = {
        name: column.mask(risky, "'" + column)
        for name, column in table.items()
        if pd.api.types.is_string_dtype(column) and (risky := column.str.match(RISKY)).any()
    }
    fixed = {
        name: table[name].map(f"{{:.{n}f}}".format)
        for name, n in (decimals or {}).items()
        if name in table
    }
    return (
        table.assign(**{str(k): v for k, v in (texts | fixed).items()})
        .to_csv(index=False, lineterminator="\n")
        .encode()
    )


def rows_to_csv(rows: Iterable[Sequence[object]], is_guarded: bool = False) -> bytes:
    """For small tables by the hundred, where pandas is slow. `is_guarded` text is left as it is."""
    text, risky = io.StringIO(), re.compile(RISKY).match
    if not is_guarded:
        rows = ([f"'{c}" if isinstance(c, str) and risky(c) else c for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def split_csv(data: bytes, parts: Mapping[str, Iterable[int]]) -> dict[str, bytes]:
    """What `to_csv` wrote, as a file for each part's rows."""
    header, *rows = csv.reader(io.StringIO(data.decode(), newline=""))
    return {
        name: rows_to_csv([header, *(rows[place] for place in places)], is_guarded=True)
        for name, places in parts.items()
    }


def from_csv(data: bytes, columns: Mapping[str, str], name: str) -> pd.DataFrame:
    """Read what `to_csv` wrote."""
    try:
        cells = pd.read_csv(io.BytesIO(data), dtype="str", keep_default_na=False)
    except ValueError as error:
        raise InputError(f"{name}: not a readable table ({error})") from error
    if missing := [column for column in columns if column not in cells]:
        raise InputError(f"{name}: column {', '.join(missing)} is missing")
    table = {}
    for column, dtype in columns.items():
        text = cells[column]
        if dtype == "str":
            table[column] = text.mask(
                text.str.startswith("'") & text.str.match(RISKY), text.str[1:]
            )
            continue
        try:
            numbers = text.replace("", "nan").astype(object).astype(float)
            whole = dtype != "float64" and (numbers.dropna() % 1 == 0).all()
            table[column] = numbers.astype(dtype) if whole else numbers  # type: ignore[call-overload]
        except (ValueError, TypeError) as error:
            raise InputError(f"{name}, column {column}: {error}") from error
    return pd.DataFrame(table)
