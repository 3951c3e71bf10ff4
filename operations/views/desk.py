"""All that an operator needs in order to say whether a day is all right."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

from operations.alerts.acknowledgements import Acknowledgement, acknowledgements_of
from operations.alerts.kinds import CRITICAL, INFO, WARNING
from operations.alerts.message import URGENCY
from operations.alerts.records import Alert, read_alert
from operations.auction.status import status_of
from operations.common.days import days_under, delivery_day, local
from operations.common.market import Market
from operations.day.audit_trail import Action, actions_of
from operations.day.objection_log import Objection, objections_of
from operations.day.plans import latest_run
from operations.day.published import FINAL, pointer_of
from operations.day.run import CHECKS, SOLVING, VALIDATE, VERIFY
from operations.day.schedule import Schedule, schedule_of
from operations.objections.intake import take_objections
from operations.preview.before_gate import Preview
from operations.scheduling.agenda import LOOK_BACK_DAYS
from operations.scheduling.progress import with_progress
from operations.scheduling.watchdog import next_step
from operations.views.bidder_summary import BidderSummary, bidder_summary_of
from operations.views.record_cache import RecordCache
from operations.views.revision import revision_of
from storage import documents
from storage.base import Store
from storage.keys import AUDIT, DAYS, DayKeys
from storage.snapshot import Snapshot
from storage.threads import side_by_side
from validation.errors import InputError

STAGES = (VALIDATE, *SOLVING, VERIFY, CHECKS)
PUBLISH = "publish"


class Concern(NamedTuple):
    """One thing about a day that needs an operator's attention."""

    severity: str
    text: str
    subject: str
    """The part of the desk that has more."""


class Explained(NamedTuple):
    """An objection, with the explanations of what its bid got."""

    objection: Objection
    explanations: list[str]


@dataclass(frozen=True)
class Desk:
    """What the desk shows of one day. Each part is read when first asked for, and then kept."""

    market: Market
    day: date

    @cached_property
    def schedule(self) -> Schedule:
        """Where the day stands in its timetable."""
        return schedule_of(self.market.store, self.day)

    @cached_property
    def status(self) -> dict[str, Any]:
        """The day's status, with its run's progress. Waiting objections are taken in first."""
        if pointer_of(self.market.store, self.day):
            take_objections(self.market, self.day)
        status = status_of(self.market, self.day, self.bidder_summary.files)
        return with_progress(self.market, status, self.schedule.now)

    @cached_property
    def bidder_summary(self) -> BidderSummary:
        """Who has bid, who is missing and whose file failed."""
        return bidder_summary_of(self.market, self.schedule)

    @cached_property
    def preview(self) -> Preview | None:
        """The day's latest preview, or None if it has had none."""
        previews = self.market.store.entries(DayKeys(self.day).previews)
        return documents.load(self.market.store, previews[-1].key, Preview) if previews else None

    @cached_property
    def alerts(self) -> list[tuple[Alert, Acknowledgement | None]]:
        """The day's alerts, each with any acknowledgement: the gravest first, then the latest."""
        store = self.market.store
        found = _alerts(store, store.entries(DayKeys(self.day).alerts))
        found.sort(key=lambda alert: alert["raised"], reverse=True)
        found.sort(key=lambda alert: URGENCY.index(alert["severity"]))
        seen = acknowledgements_of(store, self.day)
        return [(alert, seen.get(alert["id"])) for alert in found]

    @cached_property
    def stages(self) -> dict[str, bool]:
        """Whether each stage of the latest run is done, in order. Empty if there is no run."""
        if not (run := latest_run(self.market, self.day)):
            return {}
        done = {entry.key for entry in self.market.store.files(run.key)}
        pointer = self.schedule.pointer
        return {stage: f"{run.key}{stage}.json" in done for stage in STAGES} | {
            PUBLISH: bool(pointer and pointer["run"] >= run.number)
        }

    @cached_property
    def objections(self) -> list[Explained]:
        """All the day's objections, each with the explanations of its bid."""
        store = self.market.store
        return [explained(store, one) for one in objections_of(store, self.day)]

    @cached_property
    def actions(self) -> list[Action]:
        """The day's audit trail, the latest action first."""
        return actions_of(self.market.store, self.day)[::-1]

    @cached_property
    def concerns(self) -> list[Concern]:
        """What needs attention, the gravest first. The day is all right if there is nothing."""
        return sorted(self._concerns(), key=lambda concern: URGENCY.index(concern.severity))

    def _concerns(self) -> Iterator[Concern]:
        status = self.status
        if error := (status.get("correction") or status).get("error"):
            whose = "A correction" if "correction" in status else "The day"
            yield Concern(CRITICAL, f"{whose} is halted: {error}", "clearing")
        if status.get("stalled"):
            yield Concern(CRITICAL, f"Clearing has stalled: {status['stalled']}", "clearing")
        if (step := next_step(self.market.store, self.day)) and self.schedule.now >= step[1]:
            yield Concern(CRITICAL, f"Overdue: {step[2]} by {local(step[1])}", "timetable")
        if "held" in status:
            yield Concern(WARNING, f"The day is held: {status['held']}", "timetable")
        if "objections" in status:
            yield Concern(WARNING, f"The day waits for {status['objections']}", "objections")
        if short := status.get("short_of_collateral"):
            yield Concern(
                WARNING, f"{len(short):,} participant(s) are short of collateral", "bidders"
            )
        new = [
            alert["severity"]
            for alert, seen in self.alerts
            if not seen and alert["severity"] != INFO
        ]
        if new:
            yield Concern(new[0], f"{len(new):,} alert(s) are not acknowledged", "alerts")


def for_one_page(market: Market, day: date) -> Market:
    """The market as one listing of the day's records shows it, for a page that reads them all."""
    places = DayKeys(day)
    snapshot = Snapshot(market.store, places.work)
    prefixes = places.inbox, places.work, places.alerts, f"{AUDIT}{day}/"
    asks: list[Callable[[], object]] = [
        *(partial(snapshot.entries, each) for each in prefixes),
        partial(snapshot.folders, DAYS),
    ]
    side_by_side(lambda ask: ask(), asks)
    return replace(market, store=snapshot)


def explained(store: Store, one: Objection) -> Explained:
    """The objection, with why its bid got what it did in the revision that it is about.

    There is no explanation if it names no revision or no bid.
    """
    if not (one["revision"] and one["bid_id"]):
        return Explained(one, [])
    explainer = revision_of(store, date.fromisoformat(one["day"]), one["revision"]).explainer
    try:
        return Explained(one, explainer.explain(one["bid_id"], one["participant"], one["period"]))
    except InputError as error:
        return Explained(one, [str(error)])


def load_ahead(store: Store, day: date) -> None:
    """Load the day's result into memory, if it has one, before its participants all ask for it."""
    if pointer := pointer_of(store, day):
        _ = revision_of(store, day, pointer["revision"]).explainer


def unfinished_days(store: Store, now: datetime) -> list[date]:
    """Recent and coming days that have begun, and are not final."""
    since = delivery_day(now) - timedelta(days=LOOK_BACK_DAYS)
    days = [d for d in days_under(store, DAYS) if d >= since and (store.location, d) not in _final]
    published = store.folders("public/days/") if days else []
    for day in days:
        if str(day) in published and (p := pointer_of(store, day)) and p["status"] == FINAL:
            _final.add((store.location, day))
    return [day for day in days if (store.location, day) not in _final]


_final: set[tuple[str, date]] = set()
"""The days of each store that have been seen final, which they then stay."""

_alerts = RecordCache(read_alert, 20_000)
