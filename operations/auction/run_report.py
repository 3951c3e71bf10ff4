"""A run's report, with what the store knows beyond the result."""

from dataclasses import replace
from datetime import timedelta

from operations.auction.failures import optional_work
from operations.auction.file_fates import fates_of
from operations.day.objection_log import objections_of
from operations.day.published import (
    PRELIMINARY,
    pointer_of,
    recent_prices,
)
from operations.day.run import CHECKS, VALIDATE, ChecksRecord, ReportRecord, Run, ValidateRecord
from operations.participants.eligibility import Eligibility
from operations.results.report.day import ReportContext, day_report
from operations.results.result import REPORT
from validation.range_rules import Finding


def stored_report(run: Run) -> bytes:
    """The run's HTML report, which is made and stored the first time that it is asked for.

    It is made only once because it shows other days, which may change before a second attempt.
    """
    if not (record := run.load("report", ReportRecord)):
        pointer, checks = pointer_of(run.market.store, run.day), run.load(CHECKS, ChecksRecord)
        validated = run.require(VALIDATE, ValidateRecord)
        context = ReportContext(
            revision=run.plan["revision"],
            status=pointer["status"] if pointer else PRELIMINARY,
            reason=run.plan["reason"],
            previous_prices=recent_prices(run.market.store, run.day).get(
                run.day - timedelta(days=1)
            ),
            quality=list(map(Finding._make, validated["findings"])),
            warnings=list(map(Finding._make, checks["findings"])) if checks else None,
            large_refusals=list(map(Finding._make, validated.get("large_refusals", []))),
        )
        page = b"<!doctype html><title>No report</title><p>The report failed: see the day's alerts."
        with optional_work(run, "the report"):
            store, answered = run.market.store, run.plan.get("objections", [])
            context = replace(
                context,
                files=fates_of(run),
                objections=[one for one in objections_of(store, run.day) if one["id"] in answered],
                eligibility=Eligibility.frozen(
                    store, run.day, run.plan.get("admission")
                ).describe(),
            )
            page = day_report(run.result, context)
        record = run.record("report", ReportRecord(file=run.keep(REPORT, page)))
    return run.fetch(record["file"])
