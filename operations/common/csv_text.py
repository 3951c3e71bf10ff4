"""CSV in which text stays text: no cell that we write is a formula to a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
import pyarrow as pa

from validation.errors import InputError
from validation.formulas import RISKY, STARTS, guarded, unguarded

MAY_BE_FORMULA = STARTS.replace("(", "(?:") + RISKY
WORTH_ARROW_ROWS = 1000


def to_csv(table: pd.DataFrame, decimals: Mapping[str, int] | None = None) -> bytes:
    """The table as UTF-8 CSV, with an apostrophe before any text that could be a formula.

    `decimals` fixes the number of decimal places of the columns that it names.
    """
    texts = {
        name: column.map(guarded, na_action="ignore")
        for name, column in table.items()
        if pd.api.types.is_string_dtype(column) and column.str.contains(MAY_BE_FORMULA).any()
    }
    fixed = {
        name: table[name].map(f"{{:.{n}f}}".format)
        for name, n in (decimals or {}).items()
        if name in table
    }
    table = table.assign(**{str(k): v for k, v in (texts | fixed).items()})
    return _plain_csv(table) or table.to_csv(index=False, lineterminator="\n").encode()


def _plain_csv(table: pd.DataFrame) -> bytes | None:
    """A large table of whole numbers and texts that need no quotes, by Arrow. Else None."""
    kinds = {str(kind) for kind in table.dtypes}
    if len(table) < WORTH_ARROW_ROWS or table.shape[1] < 2 or kinds - {"str", "int64"}:
        return None
    from pyarrow import csv as arrow_csv

    written, options = (
        io.BytesIO(),
        arrow_csv.WriteOptions(include_header=False, quoting_style="none"),
    )
    try:
        arrow_csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), written, options)
    except pa.ArrowInvalid:
        return None
    return rows_to_csv([list(table)], is_guarded=True) + written.getvalue()


def rows_to_csv(rows: Iterable[Sequence[object]], is_guarded: bool = False) -> bytes:
    """The rows as UTF-8 CSV, with an apostrophe before any text that could be a formula.

    It is for small tables by the hundred, where pandas is slow. With `is_guarded` the text has its
    apostrophes already, and is left as it is.
    """
    text = io.StringIO()
    if not is_guarded:
        rows = ([guarded(c) if isinstance(c, str) else c for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def split_csv(data: bytes, parts: Mapping[str, Iterable[int]]) -> dict[str, bytes]:
    """Split what `to_csv` wrote into a file for each part: the header, and that part's rows.

    `parts` gives each part's rows by their index, from 0.
    """
    header, *rows = csv.reader(io.StringIO(data.decode(), newline=""))
    return {
        name: rows_to_csv([header, *(rows[place] for place in places)], is_guarded=True)
        for name, places in parts.items()
    }


def from_csv(data: bytes, columns: Mapping[str, str], name: str) -> pd.DataFrame:
    """Read what `to_csv` wrote, as a table of the given columns and types.

    Raises `InputError`, naming the file as `name`, if a column is missing or cannot be read.
    """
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
            is_guarded = text.str.contains("'", regex=False).any()
            table[column] = text.map(unguarded, na_action="ignore") if is_guarded else text
            continue
        try:
            numbers = text.replace("", "nan").astype(object).astype(float)
            whole = dtype != "float64" and (numbers.dropna() % 1 == 0).all()
            table[column] = numbers.astype(dtype) if whole else numbers  # type: ignore[call-overload]
        except (ValueError, TypeError) as error:
            raise InputError(f"{name}, column {column}: {error}") from error
    return pd.DataFrame(table)
