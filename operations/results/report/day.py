"""The operator's report of one day, cleared or halted."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from types import SimpleNamespace
from typing import Any, Protocol, TypedDict

import pandas as pd

from clearing.book import Book, records
from clearing.result import Settlement
from clearing.verify.placed import placed_bids
from clearing.verify.zones import periods_by_zone
from operations.results.report.content import bid_rows, curves_of
from operations.results.report.rendering import render
from operations.results.report.zones import picture_of
from validation.range_rules import Finding
from validation.reading.notes import Note
from validation.result_checks import check_result

MOST_REFUSALS_SHOWN = MOST_FILES_SHOWN = 2000


class _Result(Protocol):
    """What the report reads of a `Result`, which lies above it because it writes its own report."""

    @property
    def prices(self) -> pd.DataFrame: ...
    @property
    def decisions(self) -> pd.DataFrame: ...
    @property
    def refused(self) -> pd.DataFrame: ...
    @property
    def statements(self) -> pd.DataFrame: ...
    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def notes(self) -> list[Note]: ...
    @property
    def book(self) -> Book: ...
    @property
    def settlement(self) -> Settlement: ...
    def troubles(self) -> list[str]: ...


class FileFate(TypedDict):
    """What became of one submitted file, as the report lists it."""

    file: str
    participant: str
    received: str | None
    fate: str
    """One of the fates that a closure lists, or `unfinished`."""
    bids: int | None
    refused: int | None
    error: str | None


@dataclass(frozen=True)
class ReportContext:
    """What the store knows about a result beyond the result itself."""

    revision: int
    status: str
    reason: str | None
    previous_prices: pd.DataFrame | None
    quality: Sequence[Finding]
    warnings: Sequence[Finding] | None
    """None if the result suite did not run."""
    large_refusals: Sequence[Finding] = ()
    files: Sequence[FileFate] | None = None
    objections: Sequence[Mapping[str, object]] = ()
    """Those that this revision answers."""
    eligibility: Sequence[str] = ()
    """In words, what the bids were checked against."""


def day_report(result: _Result, context: ReportContext | None = None) -> bytes:
    """The operator's report of a cleared day, as one HTML page.

    If no context brings the result's warnings, the result is checked here.
    """
    warnings = context.warnings if context else None
    if warnings is None:
        warnings = check_result(result.prices, result.decisions, result.summary)
    troubles = [Finding("fallback", trouble) for trouble in result.troubles()]
    stored = [*context.large_refusals, *context.quality] if context else []
    settlement, before = result.settlement, {}
    periods = chain(*periods_by_zone(result.book, settlement).values())
    if context and context.previous_prices is not None:
        before = {
            (row.get("zone"), row["period"]): row
            for row in context.previous_prices.to_dict("records")
        }
    hours = [
        row | {"before": before.get((row.get("zone"), row["period"]))}
        for row in result.prices.to_dict("records")
    ]
    return render(
        "day.html",
        summary=result.summary,
        context=context,
        attention=_by_check([*troubles, *warnings, *stored]),
        **_files(context.files if context else None),
        quality=context.quality if context else None,
        notes=result.notes,
        hours=hours,
        currency=result.book.rules.currency,
        picture=None if settlement.flows is None else picture_of(result.prices, settlement.flows),
        statements=records(result.statements),
        # Jinja finds an attribute several times as quickly as a key.
        bids=[SimpleNamespace(**row) for row in bid_rows(placed_bids(result.book, settlement))],
        data={"hours": hours, "curves": [curves_of(period) for period in periods]},
        **_refusals(result.refused),
    )


def halted_report(
    day: date | None,
    cause: str,
    refused: pd.DataFrame,
    quality: Sequence[Finding] = (),
    fates: Sequence[FileFate] | None = None,
    notes: Sequence[Note] = (),
) -> bytes:
    """The operator's report of a halted day, as one HTML page: the cause and the refused bids."""
    return render(
        "halted.html",
        day=day,
        cause=cause,
        quality=quality,
        notes=notes,
        **_refusals(refused),
        **_files(fates),
    )


def _refusals(refused: pd.DataFrame) -> dict[str, Any]:
    return {
        "refused": refused[:MOST_REFUSALS_SHOWN].to_dict("records"),
        "refused_count": len(refused),
        "refused_by_rule": refused["rule"].value_counts().to_dict(),
    }


def _files(fates: Sequence[FileFate] | None) -> dict[str, Any]:
    """The template's list and counts of the submitted files.

    Those that were left out come first, then the counted, then the superseded. Among each of the
    last two, those with refusals come first.
    """
    left_out = [file for file in fates or () if file["fate"] not in ("counted", "superseded")]
    rest = [file for file in fates or () if file["fate"] in ("counted", "superseded")]
    rest.sort(key=lambda file: (file["fate"], not file["refused"]))
    return {
        "files": None if fates is None else [*left_out, *rest][:MOST_FILES_SHOWN],
        "files_by_fate": Counter(file["fate"] for file in fates or ()),
        "files_left_out": len(left_out),
    }


def _by_check(found: Sequence[Finding]) -> dict[str, list[str]]:
    grouped = defaultdict(list)
    for check, message in found:
        grouped[check].append(message)
    return grouped
