"""The operator's reports: single HTML files that need no network."""

from __future__ import annotations

import base64
import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, TypedDict

import jinja2
import pandas as pd

from clearing.rules import MARKET_ZONE
from clearing.verify.hourly import hourly_periods
from clearing.verify.placed import placed_bids
from operations.report.content import bid_rows, curves_of, price_plots
from validation.range_rules import Finding
from validation.reading.notes import Note
from validation.result_checks import check_result

if TYPE_CHECKING:
    from operations.results.result import Result
    from operations.studies.tables import Study

MOST_REFUSALS_SHOWN = MOST_FILES_SHOWN = 2000


class FileFate(TypedDict):
    file: str
    participant: str
    received: str | None
    fate: str
    """A closure's, or `unfinished`."""
    bids: int | None
    refused: int | None
    error: str | None


@dataclass(frozen=True)
class Edition:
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
    admission: Sequence[str] = ()
    """In words, what the bids were checked against."""


def day_report(result: Result, edition: Edition | None = None) -> bytes:
    warnings = edition.warnings if edition else None
    if warnings is None:
        warnings = check_result(result.prices, result.decisions, result.summary)
    troubles = [Finding("fallback", trouble) for trouble in result.troubles()]
    stored = [*edition.large_refusals, *edition.quality] if edition else []
    periods = hourly_periods(result.book, result.settlement)
    previous = edition.previous_prices if edition else None
    before = previous.set_index("period").to_dict("index") if previous is not None else {}
    hours = [
        row | {"before": before.get(row["period"])} for row in result.prices.to_dict("records")
    ]
    return _render(
        "day.html",
        summary=result.summary,
        edition=edition,
        attention=_by_check([*troubles, *warnings, *stored]),
        **_files(edition.files if edition else None),
        quality=edition.quality if edition else None,
        notes=result.notes,
        hours=hours,
        statements=result.statements.to_dict("records"),
        bids=bid_rows(placed_bids(result.book, result.settlement)),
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
    return _render(
        "halted.html",
        day=day,
        cause=cause,
        quality=quality,
        notes=notes,
        **_refusals(refused),
        **_files(fates),
    )


def replay_report(
    days: Sequence[dict[str, Any]], rules: str | None, rows: Sequence[dict[str, Any]] | None = None
) -> bytes:
    """`rows` are the days as they are to be listed."""
    terms = [f"under rules {rules}" if rules else "under each day's own rules"]
    return _render("replay.html", days=days, rows=rows or days, terms=terms)


def study_report(study: Study, rows: Sequence[dict[str, Any]]) -> bytes:
    ranked = sorted(study.participants.to_dict("records"), key=lambda row: -abs(row["gain_try"]))
    return _render(
        "study.html",
        days=study.records,
        rows=rows,
        terms=study.scenario.describe() or ["under each day's own rules"],
        notes=study.notes,
        compared=study.days["surplus_try_change"].count(),
        totals=study.totals.set_index("figure").to_dict("index"),
        participants=[row for row in ranked if row["gain_try"]],
        plots=price_plots(study.prices),
    )


def sheet_page(
    title: str, notes: Sequence[str], headings: Sequence[str], rows: Sequence[str], totals: int
) -> bytes:
    """`rows` are cells in HTML, already escaped."""
    return _render(
        "sheet.html", title=title, notes=notes, headings=headings, rows=rows, totals=totals
    )


def _refusals(refused: pd.DataFrame) -> dict[str, Any]:
    return {
        "refused": refused[:MOST_REFUSALS_SHOWN].to_dict("records"),
        "refused_count": len(refused),
        "refused_by_rule": refused["rule"].value_counts().to_dict(),
    }


def _files(fates: Sequence[FileFate] | None) -> dict[str, Any]:
    """Those that were left out come first, then those with refusals."""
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


def _render(template: str, **content: Any) -> bytes:
    return _templates().get_template(template).render(content).encode(errors="replace")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = files(__name__).joinpath("templates", "report.js").read_text("utf-8")
    # The page's policy lets only this script run, and nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    templates.globals |= {"script": script, "script_hash": digest}
    templates.filters |= {
        "money": "{:,.2f}".format,
        "change": "{:+,.2f}".format,
        "whole": "{:,.0f}".format,
    }
    templates.filters["words"] = lambda name: name.replace("_", " ")
    templates.filters["clock"] = lambda moment: (
        f"{datetime.fromisoformat(moment).astimezone(MARKET_ZONE):%Y-%m-%d %H:%M:%S}"
    )
    return templates
