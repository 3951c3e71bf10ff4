"""A verified result, and the folder of files that holds it."""

import json
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.book import BOOK_COLUMNS, Book
from clearing.result import (
    DECISION_COLUMNS,
    FLOW_COLUMNS,
    MATCH_COLUMNS,
    PRICE_COLUMNS,
    STATEMENT_COLUMNS,
    ZONE_COLUMN,
    Settlement,
)
from clearing.rules import LIRA
from clearing.statements import draw_statements
from clearing.verify.statements import check_statements
from operations.common.csv_text import from_csv, to_csv
from operations.common.errors import VerificationFailed
from operations.results.report.day import day_report
from storage.documents import to_json
from storage.tables import from_parquet, to_parquet
from validation.errors import InputError
from validation.reading.notes import Note
from validation.rule_sets import rules_from
from validation.screening import REFUSED_COLUMNS

FORMAT_VERSION = 1
OPTIMAL, FEASIBLE = "optimal", "feasible"

TABLES = {
    "prices": PRICE_COLUMNS,
    "matches": MATCH_COLUMNS,
    "decisions": DECISION_COLUMNS,
    "refused": REFUSED_COLUMNS,
}
ZONED_TABLES = {
    **{name: ZONE_COLUMN | TABLES[name] for name in ("prices", "matches", "decisions")},
    "refused": REFUSED_COLUMNS,
    "flows": FLOW_COLUMNS,
}
DECIMALS = {"price": 2, "side_payment_try": 3, "rent_try": 3}
SUMMARY, BOOK, REPORT = "summary.json", "book.parquet", "report.html"
MANIFEST, STATEMENTS, FLOWS = "manifest.json", "statements.csv", "flows.csv"
FILES = (*(f"{table}.csv" for table in TABLES), BOOK, STATEMENTS, REPORT, MANIFEST, SUMMARY)
PUBLIC_FILES = ("curves.csv", "volumes.csv", "side_payments.csv")
OWN_FILES = ("statement.csv", "statement.xlsx", "statement.html")
"""What a published result has besides: for all, and for each participant."""
REPLACED_FILES = (*PUBLIC_FILES, *OWN_FILES, FLOWS, *FILES)
FIGURES = ("surplus_try", "bound_try", "gap_try", "side_payments_try")


@dataclass(frozen=True)
class Result:
    """A cleared day: its tables, its summary, and the valid bids that they came from.

    `dayahead.clear`, `dayahead.result` and `Result.read` give one. Quantities are in lots of
    0.1 MWh: positive buys, negative sells.

    Attributes:
        prices: A row for each `period`: the `price` and the unrounded `price_exact` in TRY/MWh,
            and in lots the `volume` bought and the `curtailed`.
        matches: A row for every valid hourly bid, and for each period of every accepted block or
            flexible bid: `bid_id`, `participant`, `bid_type`, `period`, and the `quantity` in lots.
        decisions: A row for every valid block and flexible bid: `bid_id`, `participant`,
            `bid_type`, `status`, `start_period` if it is accepted, its `price` and the
            `average_price` of its periods in TRY/MWh, and `side_payment_try`. The status is
            `accepted`, `paradoxically_accepted`, `rejected`, `waived` or, under other pricing
            rules than Türkiye's, `paradoxically_rejected`.
        refused: A row for each refused bid: `bid_id`, `participant`, `file`, `row`, `rule` and
            `message`.
        summary: What `summary.json` holds: among others `status`, `surplus_try`, `bound_try`,
            `gap_try`, `side_payments_try`, the `stages`, their `work`, the `settings` and the
            `rules`.
        book: The valid bids. Its `rows` is a table of them, and its `rules` the `RuleSet` under
            which they were cleared.
        flows: None, unless the day has lines. Then a row for each line and period: `from`, `to`,
            `period`, in lots the `flow` and the `capacity`, and `rent_try`. The prices, matches
            and decisions then begin with a `zone`.

    Examples:
        >>> import dayahead
        >>> result = dayahead.clear(dayahead.generate(1, scale=0.02))
        >>> result.status, result.gap_try, len(result.prices)
        ('optimal', 0.0, 24)
        >>> int(result.matches["quantity"].sum())  # as much is sold as is bought
        0
        >>> result.write("result")
        >>> dayahead.Result.read("result").prices.equals(result.prices)
        True
    """

    prices: pd.DataFrame
    matches: pd.DataFrame
    decisions: pd.DataFrame
    refused: pd.DataFrame
    summary: dict[str, Any]
    book: Book
    flows: pd.DataFrame | None = None

    @property
    def currency(self) -> str:
        """The currency of its prices, and of every figure whose name ends in `_try`."""
        return self.book.rules.currency

    @property
    def market(self) -> dict[str, Any]:
        """Its `zones` if it has any, and its `currency` unless that is the lira."""
        rules = self.book.rules
        zones = {"zones": rules.zones} if rules.lines else {}
        return {**zones, **({} if rules.currency == LIRA else {"currency": rules.currency})}

    @property
    def status(self) -> str:
        """`optimal` if `gap_try` is within the gap that was asked for, else `feasible`.

        It is also `feasible` if the two solvers disagree: see `troubles`.
        """
        return str(self.summary["status"])

    @property
    def surplus_try(self) -> float:
        """The buyers' and the sellers' surplus together, in TRY."""
        return float(self.summary["surplus_try"])

    @property
    def gap_try(self) -> float:
        """The most, in TRY, by which any valid matching's surplus can exceed this one's."""
        return float(self.summary["gap_try"])

    @property
    def notes(self) -> list[Note]:
        """What in the bid files was not read, or was read in a way that its sender should know.

        Each note is a dictionary of `file`, `kind` (`not_read` or `read_as`) and `message`.
        """
        return list(self.summary.get("notes", []))

    @property
    def from_curves(self) -> str | None:
        """If the book was made from public curves, what that leaves out; else None."""
        return self.summary.get("from_curves")

    @property
    def settlement(self) -> Settlement:
        """The prices, matches, decisions and totals, in the form that the verifier takes."""
        return settlement_of(vars(self), self.summary)

    @cached_property
    def statements(self) -> pd.DataFrame:
        """What each participant owes or is owed, as a table that has passed the verifier.

        Its columns are `participant`, `bought_mwh`, `sold_mwh`, `purchases_try`, `sales_try`,
        `side_payments_try`, `gap_share_try` and `net_try`, which is positive if the participant is
        paid. The numbers are `Decimal`.

        Raises:
            VerificationFailed: The table does not pass the verifier.
        """
        table = draw_statements(self.settlement)
        texts = zip(*(map(str, table[name].tolist()) for name in STATEMENT_COLUMNS), strict=True)
        rows = [dict(zip(STATEMENT_COLUMNS, row, strict=True)) for row in texts]
        if faults := check_statements(self.settlement, rows):
            raise VerificationFailed(f"the statements do not pass the verifier: {faults[0]}")
        return table

    def troubles(self) -> list[str]:
        """List what kept the stages from doing their best.

        Returns:
            A sentence for each stage that failed or ran out of time, each matching that the
            verifier discarded, and each disagreement between the solvers. Usually there is none.
        """
        stopped = [
            f"stage {stage} failed: {run['error']}"
            if run["error"]
            else f"stage {stage} reached the time limit"
            for stage, run in self.summary["stages"].items()
            if run["ending"] in ("failed", "time_limit")
        ]
        discarded = self.summary["discarded"].items()
        return [
            *stopped,
            *(f"the matching from stage {s} was discarded: {why}" for s, why in discarded),
            *(f"the solvers disagree: {how}" for how in self.summary.get("disagreements", [])),
        ]

    def files(self) -> dict[str, bytes]:
        """Make the result's files, all but the report, without writing them.

        Returns:
            Each file's bytes, by its name.
        """
        book = to_parquet(self.book.rows, BOOK_COLUMNS)
        return {
            **{
                f"{name}.csv": to_csv(getattr(self, name), DECIMALS)
                for name in tables_of(self.summary)
            },
            BOOK: book,
            STATEMENTS: to_csv(self.statements),
            SUMMARY: to_json(self.summary),
        }

    def write(self, folder: str | Path) -> None:
        """Write the result's files and the operator's report, as `dayahead clear` does.

        Args:
            folder: It is made if need be. An earlier result in it is replaced.

        Raises:
            InputError: The folder cannot be written.
        """
        # Arrow writes the large tables without the GIL, so the report is made meanwhile.
        with ThreadPoolExecutor(1) as helper:
            files, report = helper.submit(self.files), day_report(self)
        write_folder(Path(folder), files.result() | {REPORT: report})

    @classmethod
    def read(cls, folder: str | Path) -> "Result":
        """Read a result from a folder. It is not checked: `dayahead.verify` does that.

        Args:
            folder: One that `write`, `dayahead clear` or `dayahead fetch` wrote.

        Returns:
            The result.

        Raises:
            InputError: The folder holds no whole result, or one of a later format.
        """
        return cls.from_files(read_folder(Path(folder), BOOK), str(folder))

    @classmethod
    def from_files(cls, files: Mapping[str, bytes], place: str) -> "Result":
        """Read a result from its files' bytes.

        Args:
            files: Each file's bytes by its name, as the method `files` gives them.
            place: Where they came from, for an error's message.

        Returns:
            The result.

        Raises:
            InputError: A file is damaged, or of a later format.
            KeyError: A file is missing.
        """
        summary, tables = parse_summary(files[SUMMARY], place), parse_tables(files, place)
        try:
            rows = from_parquet(files[BOOK], BOOK_COLUMNS)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{place}/{BOOK}: not a whole book ({error})") from error
        return cls(**tables, summary=summary, book=Book(rows, rules_from(summary["rules"])))


def tables_of(summary: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The columns of each table that a result with this summary has."""
    return ZONED_TABLES if summary["rules"].get("lines") else TABLES


def parse_tables(files: Mapping[str, bytes], place: str) -> dict[str, pd.DataFrame]:
    """A result's tables, by name, from their CSV files. `place` names their source in errors."""
    tables = ZONED_TABLES if FLOWS in files else TABLES
    return {
        name: from_csv(files[f"{name}.csv"], columns, f"{place}/{name}.csv")
        for name, columns in tables.items()
    }


def parse_summary(data: bytes, place: str) -> dict[str, Any]:
    """Read `summary.json`. Raises `InputError` if it is damaged, or of a later format."""
    try:
        summary: dict[str, Any] = json.loads(data)
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"{place} was written by a later version of dayahead: upgrade")
        summary |= {key: float(summary[key]) for key in FIGURES}
        summary |= {key: dict(summary[key]) for key in ("rules", "settings", "work")}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{place}/{SUMMARY}: not a result's summary ({error!r})") from error
    return summary


def settlement_of(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]) -> Settlement:
    """A result's tables and its summary's totals, in the form that the verifier takes."""
    figures = (summary["surplus_try"], summary["side_payments_try"])
    return Settlement(
        tables["prices"], tables["matches"], tables["decisions"], *figures, tables.get("flows")
    )


def read_folder(folder: Path, *more: str) -> dict[str, bytes]:
    """Read a result's summary, its tables and any `more` files, as bytes by name.

    Raises `InputError` if one of them cannot be read.
    """
    try:
        summary = parse_summary((folder / SUMMARY).read_bytes(), str(folder))
        names = (SUMMARY, *(f"{table}.csv" for table in tables_of(summary)), *more)
        return {name: (folder / name).read_bytes() for name in names}
    except OSError as error:
        raise InputError(
            f"{folder} holds no whole result: {error.filename}: {error.strerror}"
        ) from error


def require_separate(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise `InputError` if the folder is a file, or a result in it would replace an input."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write to {folder}: it is a file, not a folder")
    for path in inputs:
        if path.resolve() in {(folder / name).resolve() for name in REPLACED_FILES}:
            raise InputError(f"the result would overwrite {path}: choose another folder")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write a result's files into the folder, in place of any earlier result.

    The old summary is removed first and the new one comes last, so a folder that has one is whole.
    Raises `InputError` if the folder cannot be written.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        drafts = {name: folder / f".{name}.{os.getpid()}" for name in files}
        for name, draft in drafts.items():
            draft.write_bytes(files[name])
        for name in reversed(REPLACED_FILES):
            (folder / name).unlink(missing_ok=True)
        for name in sorted(files, key=lambda name: name == SUMMARY):
            drafts[name].replace(folder / name)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
