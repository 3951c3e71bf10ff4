"""All that an operator needs in order to say whether a day is all right."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

from operations.alerts.acknowledgements import Acknowledgement, acknowledgements_of
from operations.alerts.kinds import INFO
from operations.alerts.message import URGENCY
from operations.alerts.records import Alert, read_alert
from operations.auction.planning import unpublished_correction
from operations.auction.status import status_of
from operations.common.days import days_under, delivery_day
from operations.common.market import Market
from operations.day.approvals import waiting_request
from operations.day.audit_trail import Action, actions_of
from operations.day.objection_log import Objection, objections_of
from operations.day.plans import latest_run
from operations.day.published import FINAL, pointer_of
from operations.day.run import CHECKS, SOLVING, VALIDATE, VERIFY
from operations.day.schedule import Schedule, schedule_of, seen_token
from operations.day.step_log import Request, state_of
from operations.objections.intake import take_objections
from operations.preview.before_gate import Preview
from operations.scheduling.agenda import LOOK_BACK_DAYS
from operations.scheduling.concerns import Concern, concerns_of, write_fault
from operations.scheduling.progress import with_progress
from operations.views.alert_causes import Cause, DayNow, by_cause
from operations.views.bidder_summary import BidderSummary, bidder_summary_of
from operations.views.record_cache import RecordCache
from operations.views.revision import revision_of
from storage import documents
from storage.base import Store
from storage.keys import AUDIT, DAYS, PLATFORM_STATE, DayKeys
from storage.snapshot import Snapshot, behind
from storage.threads import side_by_side
from validation.errors import InputError

STAGES = (VALIDATE, *SOLVING, VERIFY, CHECKS)
PUBLISH = "publish"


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
        if pointer_of(self.market.store, self.day) and not self.store_fault:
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
    def store_fault(self) -> str | None:
        """Why the store cannot be written from here just now; None if it can."""
        return write_fault(behind(self.market.store))

    @cached_property
    def ended(self) -> frozenset[str]:
        """The ids of the alerts whose cause is over."""
        if not self.alerts:
            return frozenset()
        run = latest_run(self.market, self.day)
        facts = self.schedule, self.status, self.bidder_summary, self.preview
        now = DayNow(self.market.store, *facts, run.number if run else None, self.store_fault)
        return frozenset(alert["id"] for alert, _ in self.alerts if now.has_ended(alert))

    @cached_property
    def causes(self) -> list[Cause]:
        """The alerts that have neither ended nor been acknowledged, by cause."""
        return by_cause(a for a, seen in self.alerts if not seen and a["id"] not in self.ended)

    @cached_property
    def request(self) -> Request | None:
        """The step that waits for a second person, if there is one."""
        return waiting_request(state_of(self.market.store, self.day))

    @cached_property
    def can_discard(self) -> bool:
        """Whether the day has a correction that is not published."""
        return bool(unpublished_correction(self.market, self.day))

    @cached_property
    def seen(self) -> str:
        """The token by which a step says how the day stood when it was chosen."""
        _ = self.status  # which takes in the objections that wait
        return seen_token(self.market.store, self.schedule)

    @cached_property
    def concerns(self) -> list[Concern]:
        """What needs attention, the gravest first. The day is all right if there is nothing."""
        found = list(concerns_of(self.market.store, self.schedule, self.status, self.store_fault))
        if new := [one.lead["severity"] for one in self.causes if one.lead["severity"] != INFO]:
            found.append(Concern(new[0], f"{len(new):,} alert(s) are not acknowledged", "alerts"))
        return sorted(found, key=lambda concern: URGENCY.index(concern.severity))


def for_one_page(market: Market, day: date) -> Market:
    """The market as one listing of the day's records shows it, for a page that reads them all.

    What it says of other days may be half a minute old.
    """
    places = DayKeys(day)

    def may_be_old(key: str) -> bool:
        return key == DAYS or (key.startswith("public/days/") and key != places.pointer)

    snapshot = Snapshot(market.store, places.work, PLATFORM_STATE, may_be_old=may_be_old)
    prefixes = places.inbox, places.work, places.alerts, f"{AUDIT}{day}/", PLATFORM_STATE
    side_by_side(snapshot.entries, prefixes)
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
