"""Generating one synthetic book, and writing it to a file."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.rules import RuleSet
from operations.books.synthetic.blocks import block_rows, flexible_rows, likely_net_supply
from operations.books.synthetic.hourly import hourly_rows
from operations.books.synthetic.outlook import draw_outlook
from validation.errors import InputError

COLUMNS = [
    "bid_id",
    "participant",
    "bid_type",
    "bucket_id",
    "period",
    "end_period",
    "num_periods",
    "quantity",
    "price",
    "link",
]
SCALES = (0.01, 30.0)


def generate_book(seed: int, rules: RuleSet, scale: float = 1.0) -> pd.DataFrame:
    """Generate a valid book, of about `scale` times the full size.

    The participants are the same for every seed, as they are from day to day. Raises `InputError`
    for a negative seed, or a scale outside `SCALES`.
    """
    if not SCALES[0] <= scale <= SCALES[1] or seed < 0:
        raise InputError(
            f"the scale must be from {SCALES[0]} to {SCALES[1]:g}, and the seed 0 or more"
        )
    random = np.random.default_rng(seed)
    outlook = draw_outlook(random, rules, scale)
    blocks = block_rows(random, outlook)
    rows = [
        *hourly_rows(random, outlook, likely_net_supply(blocks, outlook)),
        *blocks,
        *flexible_rows(random, outlook),
    ]
    whole = dict.fromkeys(["bucket_id", "period", "end_period", "num_periods", "quantity"], "Int64")
    return pd.DataFrame(rows, columns=COLUMNS).astype(whole).fillna({"link": ""})


def write_book(book: pd.DataFrame, path: Path) -> None:
    """Write the book as Parquet or TSV if the name says so, else as CSV; gzipped for `.gz`.

    Raises `InputError` for the name of a workbook or of JSON, or if the file cannot be written.
    """
    kind = Path(path.name.lower().removesuffix(".gz")).suffix
    if kind in (".xlsx", ".xls", ".json"):
        raise InputError(f"{path}: books are written as CSV, TSV or Parquet")
    if kind == ".parquet":
        data = book.to_parquet(index=False)
    else:
        data = book.to_csv(
            index=False, sep="\t" if kind == ".tsv" else ",", lineterminator="\n"
        ).encode()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
