"""Publishing a run's result, and making it final."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

from clearing.result import PRICE_COLUMNS
from operations.alerts.records import raise_alert
from operations.auction.editions import edition_files, participants_of, readable_copies
from operations.auction.failures import dispensable
from operations.auction.file_fates import fates_of
from operations.auction.statements import ledger_before
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.versions import versions
from operations.day.objection_log import objections_of
from operations.day.published import (
    FINAL,
    PRELIMINARY,
    Manifest,
    Pointer,
    pointer_of,
    prices_at,
    recent_prices,
    require_pointer,
)
from operations.day.run import CHECKS, VALIDATE, ChecksRecord, ReportRecord, Run, ValidateRecord
from operations.day.timetable import timetable_of
from operations.objections.answers import note_correction
from operations.objections.intake import window_end
from operations.participants.admission import Admission
from operations.participants.notices import notify
from operations.participants.register import current_register
from operations.results.report.day import Edition, day_report
from operations.results.result import REPORT
from operations.results.statements.own import ZERO, Ledger
from storage import documents, revisions
from storage.base import Store
from storage.documents import Reference
from storage.keys import DayKeys
from storage.tables import to_parquet
from validation.range_rules import Finding

HANDED_OUT = "handed-out"
DATASET_COLUMNS = PRICE_COLUMNS | {"revision": "int64"}


def publish(run: Run) -> Pointer:
    """Publish the run's verified result, unless that is done. Gives the day's pointer."""
    store, places, plan = run.market.store, DayKeys(run.day), run.plan
    is_new = not _is_published(run, pointer_of(store, run.day))
    if not is_new and require_pointer(store, run.day)["run"] != run.number:
        return extend_dataset(store, run.day)
    now, before = (
        Ledger(run.result, plan["revision"]),
        ledger_before(store, run.day, plan["revision"]),
    )
    if is_new:
        # The run's number keeps these files apart from any that an abandoned run left.
        edition = f"revision-{plan['revision']}-run-{run.number}"
        files = edition_files(run.day, edition, now, before, {REPORT: _report(run)})
        published = store.now().isoformat()
        prices = places.public_revision(edition) + "prices.parquet"

        def move(pointer: Pointer | None, manifest: Reference) -> Pointer:
            if pointer and _is_published(run, pointer):
                return pointer
            return {
                "day": run.day.isoformat(),
                "revision": plan["revision"],
                "run": run.number,
                "edition": edition,
                "status": pointer["status"] if pointer else PRELIMINARY,
                "reason": plan["reason"],
                "published": published,
                "finalised": pointer["finalised"] if pointer else None,
                "manifest": manifest,
                "prices": {"key": prices, "sha256": documents.sha256(files[prices])},
                "auction": run.auction,
            }

        manifest_key = places.operator_revision(edition) + "manifest.json"
        revisions.publish(store, files, manifest_key, _manifest(run, edition), places.pointer, move)
    pointer = extend_dataset(store, run.day)
    if pointer["run"] != run.number:
        return pointer
    if answered := plan.get("objections"):
        note_correction(store, run.day, answered, plan["revision"])
    if plan["reason"] and not plan.get("after_reopening"):
        cause = f"revision {plan['revision']} is published by a correction: {plan['reason']}"
        raise_alert(store, run.day, "day_corrected", cause, run.key)
    # What release 0.1.0 published stays as it is.
    if (is_new or run.result.summary.get("has_statements")) and not run.load(HANDED_OUT):
        with dispensable(run, "handing out copies and notices"):
            _hand_out(run, pointer, now, before)
    return pointer


def _is_published(run: Run, pointer: Pointer | None) -> bool:
    """False only if the run may be published now."""
    if pointer and pointer["run"] >= run.number:
        return True
    if timetable_of(run.market.store, run.day).auction != run.auction:
        raise MarketError(f"{run.day} was reopened while this run was under way")
    if (pointer and pointer["manifest"]) != run.plan["supersedes"]:
        raise MarketError(f"{run.day} got another revision while this run was under way")
    if pointer and pointer["status"] == FINAL and not run.plan["amends_final"]:
        raise MarketError(
            f"{run.day} became final while this correction was under way: pass --amend-final"
        )
    return False


def _manifest(run: Run, edition: str) -> Manifest:
    summary, plan = run.result.summary, run.plan
    manifest: Manifest = {
        "day": run.day.isoformat(),
        "run": run.number,
        "edition": edition,
        "revision": plan["revision"],
        "supersedes": plan["supersedes"],
        "reason": plan["reason"],
        "rules": plan["rules"],
        "inputs": {"book": plan["book"], "submissions": plan["submissions"]},
        "settings": {
            **plan["settings"],
            **summary["settings"],
            "max_refused_share": plan["max_refused_share"],
        },
        "status": summary["status"],
        "surplus_try": summary["surplus_try"],
        "bound_try": summary["bound_try"],
        "gap_try": summary["gap_try"],
        "work": summary["work"],
        "versions": versions(),
        "auction": run.auction,
        "outputs": {},  # filled in as the files are written
    }
    if "admission" in plan:
        manifest["inputs"]["admission"] = plan["admission"]
    if "objections" in plan:
        manifest["objections"] = plan["objections"]
    return manifest


def _hand_out(run: Run, pointer: Pointer, now: Ledger, before: Ledger | None) -> None:
    store, places = run.market.store, DayKeys(run.day)

    def put(copy: tuple[str, str, bytes]) -> None:
        participant, name, data = copy
        store.put(places.participant_revision(participant, pointer["edition"]) + name, data)

    if current_register(store):
        _tell_participants(run, pointer, now, before)
    with ThreadPoolExecutor(revisions.WRITERS) as writers:
        list(writers.map(put, readable_copies(run.day, participants_of(now, before), now, before)))
    run.record(HANDED_OUT, {})


def _tell_participants(run: Run, pointer: Pointer, now: Ledger, before: Ledger | None) -> None:
    store, day, revision = run.market.store, run.day, pointer["revision"]
    end = f" You can object until {local(window_end(store, day, pointer))}." * (
        pointer["status"] != FINAL
    )
    refused, texts = run.result.refused["participant"].value_counts(), {}
    for name in participants_of(now, before):
        own, old = (
            defaultdict(lambda: ZERO, one.totals.get(name, {}) if one else {})
            for one in (now, before)
        )
        change = f", a change of {own['net_try'] - old['net_try']:+,} TRY" * bool(before)
        texts[name] = (
            f"Revision {revision} is published. You bought {own['bought_mwh']:,} MWh and sold "
            f"{own['sold_mwh']:,} MWh, and {refused.get(name, 0):,} of your bids were refused. "
            f"Your net is {own['net_try']:+,} TRY{change}. Your statement is under "
            f"{DayKeys(day).participant_revision(name, pointer['edition'])}.{end}"
        )
    notify(
        store,
        day,
        pointer["edition"],
        pointer["published"],
        "correction" if revision > 1 else "result",
        texts,
    )


def _report(run: Run) -> bytes:
    """Made once and recorded: it shows other days, which may change before a second attempt."""
    if not (record := run.load("report", ReportRecord)):
        pointer, checks = pointer_of(run.market.store, run.day), run.load(CHECKS, ChecksRecord)
        validated = run.require(VALIDATE, ValidateRecord)
        edition = Edition(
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
        with dispensable(run, "the report"):
            store, answered = run.market.store, run.plan.get("objections", [])
            edition = replace(
                edition,
                files=fates_of(run),
                objections=[one for one in objections_of(store, run.day) if one["id"] in answered],
                admission=Admission.frozen(store, run.day, run.plan.get("admission")).describe(),
            )
            page = day_report(run.result, edition)
        record = run.record("report", ReportRecord(file=run.keep(REPORT, page)))
    return run.fetch(record["file"])


def extend_dataset(store: Store, day: date) -> Pointer:
    """Copy the current prices into the dataset of all days; again, if they changed meanwhile."""
    copied = None
    while (pointer := require_pointer(store, day))["prices"] != copied:
        prices = prices_at(store, pointer)
        part = to_parquet(prices.assign(revision=pointer["revision"]), DATASET_COLUMNS)
        store.put(DayKeys(day).dataset_part, part)
        copied = pointer["prices"]
    return pointer


def finalise(store: Store, day: date) -> Pointer:
    """Make the current revision final, held or not, once its files are seen to be whole."""
    checked = require_pointer(store, day)
    revisions.read_files(store, next(revisions.manifests(store, checked)), DayKeys(day).work)
    now = store.now().isoformat()

    def move(pointer: Pointer | None) -> Pointer:
        if not pointer or pointer["manifest"] != checked["manifest"]:
            raise MarketError(f"{day} got another revision just now: look at it, then finalise")
        if pointer.get("auction", 1) != timetable_of(store, day).auction:
            raise MarketError(f"{day} has been reopened: close it and run it before you finalise")
        return pointer | {"status": FINAL, "finalised": pointer["finalised"] or now}

    documents.update(store, DayKeys(day).pointer, move)
    return extend_dataset(store, day)
