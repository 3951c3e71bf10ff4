"""Writing stored bids as a file that reads back to the same bids."""

import gzip
import os
from pathlib import Path

import pandas as pd

from clearing.rules import RuleSet
from operations.books.synthetic.book import COLUMNS
from operations.common.csv_text import to_csv
from operations.common.xlsx import MOST_ROWS, to_xlsx
from validation.errors import InputError, UnreadableBook
from validation.ordering import FOREIGN
from validation.reading.draft import LABELS
from validation.reading.files import read_data
from validation.reading.rows import Occasion
from validation.screening import Screening, is_valid, screen

FORMATS = (".csv", ".csv.gz", ".parquet", ".xlsx")


def export_bids(rows: pd.DataFrame, rules: RuleSet, path: Path) -> list[str]:
    """Write the bids to a file, in the form that its name ends in, and give any warnings.

    Refused bids are written too, to be mended, and stay refused until then. If some would not, all
    of them are left out.
    """
    data, warnings = exported(rows, rules, path)
    _write(path, data)
    return warnings


def exported(rows: pd.DataFrame, rules: RuleSet, name: str | Path) -> tuple[bytes, list[str]]:
    """The bytes that `export_bids` would write to a file of that name, and its warnings.

    Raises `InputError` unless the name ends in one of `FORMATS`.
    """
    path = Path(name)
    kind = next((kind for kind in FORMATS if path.name.lower().endswith(kind)), None)
    if kind is None:
        raise InputError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    screening, is_foreign = screen(rows, rules), rows["fault"].isin(FOREIGN)
    warnings = []
    if count := is_foreign.sum():
        warnings.append(f"{count:,} row(s) for another day, market or participant are left out")
    data = _as_file(_table(rows[~is_foreign], screening), kind, path)
    if not _reads_back(data, path, screening):
        # A refusal may have depended on the files, as that of one id in two of them does.
        valid = rows[is_valid(rows, screening.book)]
        data = _as_file(_table(valid, screening), kind, path)
        if len(screening.refused):
            warnings.append("the refused bids are left out, since some would not stay refused")
        if not _reads_back(data, path, screening):
            warnings.append(f"{path} does not read back to exactly these bids: use --dry-run")
    return data, warnings


def _table(rows: pd.DataFrame, screening: Screening) -> pd.DataFrame:
    """The rows as they are to be written, with a column of refusals if there are any.

    A row that could not be read loses its quantity, so that it cannot pass for a sound one.
    """
    is_faulty = rows["fault"] != ""
    why = screening.refused.drop_duplicates(["file", "row"]).set_index(["file", "row"])["message"]
    notes = rows.join(why, on=["file", "row"])["message"].fillna(rows["fault_message"])
    lost = is_faulty & rows["quantity"].notna()
    notes = notes.mask(
        lost,
        notes + " (its quantity was " + rows["quantity"].map("{:g}".format).astype("str") + ")",
    )
    labels = [name for name in LABELS if name in rows and rows[name].str.len().any()]
    table = rows[[*COLUMNS, *labels, "submission"]].assign(
        quantity=rows["quantity"].mask(is_faulty)
    )
    # Prices keep their decimal point, which settles how a number such as 1.234 is read.
    numbers = table.select_dtypes(float).drop(columns="price").fillna(0)
    is_whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    table = table.astype(dict.fromkeys(numbers.columns[is_whole], "Int64"))
    return table.assign(refusal=notes) if (notes != "").any() else table


def _as_file(table: pd.DataFrame, kind: str, path: Path) -> bytes:
    if kind == ".parquet":
        return table.to_parquet(index=False)
    if kind == ".xlsx":
        return _workbook(table, path)
    data = to_csv(table)
    return gzip.compress(data, mtime=0) if kind == ".csv.gz" else data


def _workbook(table: pd.DataFrame, path: Path) -> bytes:
    if len(table) >= MOST_ROWS:
        raise InputError(f"{path}: a workbook cannot hold these bids; write a .csv file")
    cells = table.astype(object).where(table.notna() & (table != ""), None)
    return to_xlsx("bids", [list(table), *cells.itertuples(index=False)])


def _reads_back(data: bytes, path: Path, screening: Screening) -> bool:
    """Whether the file reads back to the same valid bids, in the same order of priority."""
    book = screening.book
    try:
        rows = read_data(data, str(path), Occasion(None, book.rules.periods, rules=book.rules)).rows
    except UnreadableBook:
        return False
    return (
        screen(rows, book.rules).book.rows.drop(columns="bid").equals(book.rows.drop(columns="bid"))
    )


def _write(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
