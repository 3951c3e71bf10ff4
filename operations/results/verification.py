"""Checking a result folder against the raw bids, with no solver."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import fsum
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.result import STATEMENT_COLUMNS, Settlement
from clearing.rules import RuleSet
from clearing.verify import Violation, verify
from clearing.verify.statements import check_statements
from operations.common.csv_text import from_csv
from operations.results.result import (
    FEASIBLE,
    OPTIMAL,
    STATEMENTS,
    SUMMARY,
    parse_summary,
    parse_tables,
    read_folder,
    settlement_of,
)
from validation.day_files import read_day
from validation.reading.files import Source
from validation.rule_sets import load_rules, rules_from
from validation.screening import screen


def verify_folder(
    book: Sequence[Source],
    folder: Path,
    day: date | None = None,
    rules: str | Path | RuleSet | None = None,
    periods: int | None = None,
    lines: Source | None = None,
) -> list[Violation]:
    """Check a result folder against the bid files, and give the violations: none if it is sound.

    The rules are those that the summary names, unless a day or rules are given. Likewise the
    lines.
    """
    files = read_folder(folder)
    summary, tables = parse_summary(files[SUMMARY], str(folder)), parse_tables(files, str(folder))
    applied = rules_from(summary["rules"])
    chosen = load_rules(rules or (None if day else applied), day, periods or applied.periods)
    day = day or (date.fromisoformat(summary["day"]) if summary.get("day") else None)
    if lines is None:
        chosen = load_rules(replace(chosen, lines=chosen.lines or applied.lines))
    reading, chosen = read_day(book, day, chosen, lines)
    screening = screen(reading.rows, chosen)
    if cause := screening.halt_cause(max_refused_share=1.0):
        return [Violation("book", cause)]
    settlement = settlement_of(tables, summary)
    return [
        *(verify(screening.book, settlement) or _check_statements(folder, settlement, summary)),
        *_check_refusals(screening.refused, tables["refused"]),
        *_check_claims(summary),
        *_check_rent(summary, settlement),
    ]


def _check_statements(
    folder: Path, result: Settlement, summary: Mapping[str, Any]
) -> list[Violation]:
    """The violations in the folder's statements, if it should have any: 0.1.0 wrote none."""
    if not (summary.get("has_statements") or (folder / STATEMENTS).exists()):
        return []
    data, columns = (
        read_folder(folder, STATEMENTS)[STATEMENTS],
        dict.fromkeys(STATEMENT_COLUMNS, "str"),
    )
    table = from_csv(data, columns, f"{folder}/{STATEMENTS}")
    return check_statements(
        result, [dict(zip(columns, row, strict=True)) for row in table.to_numpy()]
    )


def _check_refusals(due: pd.DataFrame, listed: pd.DataFrame) -> Iterator[Violation]:
    one, other = (Counter(zip(t["participant"], t["bid_id"], strict=True)) for t in (due, listed))
    for _, bid_id in (one - other) + (other - one):
        yield Violation("refusals", f"refused.csv is wrong about bid {bid_id!r}")


def _check_claims(summary: Mapping[str, Any]) -> Iterator[Violation]:
    gap = summary["bound_try"] - summary["surplus_try"]
    if not (gap >= 0 and abs(gap - summary["gap_try"]) <= 0.00501):
        yield Violation("summary", "gap_try is not the distance from the surplus up to the bound")
    status = OPTIMAL if summary["gap_try"] <= summary["settings"].get("gap_try", 0) else FEASIBLE
    status = FEASIBLE if summary.get("disagreements") else status
    if summary.get("status") != status:
        yield Violation("summary", f"with that gap the status is {status}")


def _check_rent(summary: Mapping[str, Any], result: Settlement) -> Iterator[Violation]:
    if result.flows is not None and summary.get("rent_try") != round(
        fsum(result.flows["rent_try"]), 3
    ):
        yield Violation("summary", "rent_try is not the sum of the lines' rents")
