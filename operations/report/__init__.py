"""The operator's reports: single HTML files that need no network."""

from __future__ import annotations

import base64
import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from clearing.verify.hourly import hourly_periods
from clearing.verify.placed import placed_bids
from operations.report.content import bid_rows, curves_of
from validation.range_rules import Finding
from validation.result_checks import check_result

if TYPE_CHECKING:
    from operations.results import Result

MOST_REFUSALS_SHOWN = 2000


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


def day_report(result: Result, edition: Edition | None = None) -> bytes:
    warnings = edition.warnings if edition else None
    if warnings is None:
        warnings = check_result(result.prices, result.decisions, result.summary)
    troubles = [Finding("fallback", trouble) for trouble in result.troubles()]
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
        attention=_by_check([*troubles, *warnings, *(edition.quality if edition else [])]),
        quality=edition.quality if edition else None,
        hours=hours,
        bids=bid_rows(placed_bids(result.book, result.settlement)),
        data={"hours": hours, "curves": [curves_of(period) for period in periods]},
        **_refusals(result.refused),
    )


def halted_report(
    day: date | None, cause: str, refused: pd.DataFrame, quality: Sequence[Finding] = ()
) -> bytes:
    return _render("halted.html", day=day, cause=cause, quality=quality, **_refusals(refused))


def replay_report(days: Sequence[dict[str, Any]], rules: str | None) -> bytes:
    return _render("replay.html", days=days, rules=rules)


def _refusals(refused: pd.DataFrame) -> dict[str, Any]:
    return {
        "refused": refused[:MOST_REFUSALS_SHOWN].to_dict("records"),
        "refused_count": len(refused),
        "refused_by_rule": refused["rule"].value_counts().to_dict(),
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
    return templates
