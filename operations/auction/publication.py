"""Publishing a run's verified result as the day's next revision."""

from clearing.rules import LIRA
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.auction.disclosure import figures_to_publish, release_curves
from operations.auction.editions import edition_files
from operations.auction.failures import optional_work
from operations.auction.handing_out import HANDED_OUT, hand_out
from operations.auction.price_dataset import extend_dataset
from operations.auction.run_report import stored_report
from operations.auction.statements import ledger_before
from operations.common.errors import MarketError
from operations.common.versions import versions
from operations.day.plans import complete_steps, obstacle
from operations.day.published import (
    PRELIMINARY,
    Manifest,
    Pointer,
    move_pointer,
    pointer_of,
    require_pointer,
)
from operations.day.run import Run
from operations.day.timetable import Timetable, timetable_of
from operations.objections.answers import note_correction
from operations.results.result import REPORT
from operations.results.statements.own import Ledger
from storage import documents, revisions
from storage.keys import DayKeys


def publish(run: Run) -> Pointer:
    """Publish the run's verified result, unless that is done. Gives the day's pointer."""
    store, places, plan = run.market.store, DayKeys(run.day), run.plan
    complete_steps(store, run.day)
    is_new = not _is_published(run, pointer_of(store, run.day), timetable_of(store, run.day))
    if not is_new and require_pointer(store, run.day)["run"] != run.number:
        return extend_dataset(store, run.day)
    now, before = (
        Ledger(run.result, plan["revision"]),
        ledger_before(store, run.day, plan["revision"]),
    )
    if is_new:
        # The run's number keeps these files apart from any that an abandoned run left.
        edition = f"revision-{plan['revision']}-run-{run.number}"
        figures = figures_to_publish(store, run.day, plan["revision"], run.result)
        report, is_held = {REPORT: stored_report(run)}, plan.get("holds_curves", False)
        files = edition_files(run.day, edition, now, before, report, figures, is_held)
        published = store.now().isoformat()
        prices = places.public_revision(edition) + "prices.parquet"
        manifest_key = places.operator_revision(edition) + "manifest.json"
        manifest = revisions.store_revision(store, files, manifest_key, _manifest(run, edition))

        def move(pointer: Pointer | None, timetable: Timetable) -> Pointer | None:
            if _is_published(run, pointer, timetable):
                return None
            moved: Pointer = {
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
            if run.rules.currency != LIRA:
                moved["currency"] = run.rules.currency
            return moved

        move_pointer(store, run.day, "publish", move)
    pointer = extend_dataset(store, run.day)
    if pointer["run"] != run.number:
        return pointer
    if plan.get("holds_curves"):
        release_curves(store, pointer)  # the day may have become final meanwhile
    if answered := plan.get("objections"):
        note_correction(store, run.day, answered, plan["revision"])
    if plan["reason"] and not plan.get("after_reopening"):
        cause = f"revision {plan['revision']} is published by a correction: {plan['reason']}"
        raise_alert(store, run.day, AlertKind.DAY_CORRECTED, cause, run.key)
    # What release 0.1.0 published stays as it is.
    if (is_new or run.result.summary.get("has_statements")) and not run.load(HANDED_OUT):
        with optional_work(run, "handing out copies and notices"):
            hand_out(run, pointer, now, before)
    return pointer


def _is_published(run: Run, pointer: Pointer | None, timetable: Timetable) -> bool:
    """Whether this run or a later one is published.

    It is False only if the run may be published now. If it may not, `MarketError` is raised.
    """
    if pointer and pointer["run"] >= run.number:
        return True
    if why := obstacle(run, pointer, timetable):
        raise MarketError(why)
    return False


def _manifest(run: Run, edition: str) -> Manifest:
    summary, plan = run.result.summary, run.plan
    manifest: Manifest = {
        "format_version": documents.FORMAT_VERSION,  # a release would finalise it past the journal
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
