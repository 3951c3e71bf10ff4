"""Measuring the closed book's unusual bids once the result is out, so that it waits for nothing."""

from contextlib import suppress
from time import monotonic

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert, raise_quietly
from operations.auction.failures import optional_work
from operations.bidding.history import PastDay, history_of
from operations.day.closure import frozen_rows
from operations.day.run import VALIDATE, Run, ValidateRecord
from operations.preview.price_impact import MeasuredFinding, PriceImpact, measured_finding
from operations.solving.worker import WorkerPool
from storage.base import StoreError
from storage.documents import Stored

EFFECTS = "effects"
LONGEST_SECONDS = 180
MOST_HARMLESS_SHOWN = 20


class EffectsRecord(Stored):
    """A run's record of its unusual bidders, each with its effect on the prices."""

    unusual: list[MeasuredFinding]


def measure_unusual_bids(run: Run, pool: WorkerPool) -> None:
    """Measure and record, once, how the run's unusual bids moved the prices, and alert.

    It also stores the day's footprint, with which later days' bids are compared.
    """
    store, unusual = run.market.store, run.require(VALIDATE, ValidateRecord).get("unusual", [])
    if unusual and not run.load(EFFECTS):
        measured = [measured_finding([one], "its effect could not be measured") for one in unusual]
        with optional_work(run, "measuring the effect of unusual bids"):
            rows, deadline = frozen_rows(store, run.plan["book"]), monotonic() + LONGEST_SECONDS
            history = history_of(store, run.day, run.rules.periods)
            measured = PriceImpact(rows, run.rules, pool, deadline).measure(
                run.result, unusual, history
            )
        run.record(EFFECTS, EffectsRecord(unusual=measured))
    if record := run.load(EFFECTS, EffectsRecord):
        _alert(run, record["unusual"])
    with suppress(StoreError):
        PastDay(store, run.day).footprint  # noqa: B018  # stored now, for later days' receipts


def _alert(run: Run, measured: list[MeasuredFinding]) -> None:
    store, causes = run.market.store, []
    for one in measured:
        cause = f"{', '.join(one['checks'])}: {one['message']}"
        if one["matters"]:
            raise_alert(store, run.day, AlertKind.DATA_QUALITY, cause, run.key + one["finding"])
        else:
            causes.append(cause)
    if causes:
        more = [f"And {len(causes) - MOST_HARMLESS_SHOWN} more"] * (
            len(causes) > MOST_HARMLESS_SHOWN
        )
        cause = ". ".join(causes[:MOST_HARMLESS_SHOWN] + more)
        raise_quietly(store, run.day, AlertKind.DATA_QUALITY, cause, run.key)
