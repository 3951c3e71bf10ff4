"""A day's alerts by their causes, and which causes have ended. No alert is ever changed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from operations.alerts.kinds import AlertKind as Kind
from operations.alerts.message import URGENCY
from operations.alerts.records import Alert
from operations.day.approvals import waiting_request
from operations.day.objection_log import ACTIVE, objections_of
from operations.day.schedule import Schedule
from operations.day.step_log import state_of
from operations.participants.collateral import figures_before
from operations.preview.before_gate import Preview
from operations.scheduling.heartbeat import SILENT_AFTER, scheduler_fault
from operations.scheduling.watchdog import next_step
from operations.views.bidder_summary import BidderSummary
from storage.base import Store

ABOUT_FILES = (Kind.SUBMISSION_REFUSALS, Kind.UNREADABLE_FILE, Kind.LATE_FILE)
OUTLASTING = (
    Kind.LARGE_REFUSAL,
    Kind.SOLVERS_DISAGREE,
    Kind.FILE_SHUT_OUT,
    Kind.CLOCK_WRONG,
    Kind.PASSWORD_GUESSING,
    Kind.PRUNING_FAILED,
    Kind.NOTICE_FAILED,
)
"""These do not end merely because the day is final."""


class Cause(NamedTuple):
    """The alerts of one kind, or about one participant's files: the gravest and latest first."""

    alerts: list[Alert]

    @property
    def lead(self) -> Alert:
        """The alert that speaks for the others."""
        return self.alerts[0]

    @property
    def participant(self) -> str | None:
        """Whom all the alerts are about, if that is one participant."""
        names = {alert.get("participant") for alert in self.alerts}
        return names.pop() if len(names) == 1 else None


def by_cause(alerts: Iterable[Alert]) -> list[Cause]:
    """The alerts in groups, the gravest first."""
    groups: defaultdict[tuple[str, str], list[Alert]] = defaultdict(list)
    latest_first = sorted(alerts, key=lambda alert: alert["raised"], reverse=True)
    for alert in sorted(latest_first, key=lambda alert: URGENCY.index(alert["severity"])):
        name = alert.get("participant", "")
        is_own = name and alert["kind"] in ABOUT_FILES
        groups[("", name) if is_own else (alert["kind"], "")].append(alert)
    return list(map(Cause, groups.values()))


@dataclass(frozen=True)
class DayNow:
    """How a day stands, as far as it tells whether an alert's cause has ended."""

    store: Store
    schedule: Schedule
    status: Mapping[str, Any]
    bidders: BidderSummary
    preview: Preview | None
    latest_run: int | None
    store_fault: str | None

    def has_ended(self, alert: Alert) -> bool:
        """Whether what the alert tells of is over. One that cannot be known to be, is not."""
        schedule, pointer = self.schedule, self.schedule.pointer
        if alert.get("run") not in (None, self.latest_run, pointer and pointer["run"]):
            return True
        ended = self._by_kind(alert, datetime.fromisoformat(alert["raised"]))
        is_over = schedule.is_final and "correction" not in self.status
        return ended if ended is not None else is_over and alert["kind"] not in OUTLASTING

    def _by_kind(self, alert: Alert, raised: datetime) -> bool | None:
        """None if only the day's end, or an operator, can end it."""
        store, schedule, day = self.store, self.schedule, self.schedule.timetable.day
        match alert["kind"]:
            case Kind.STORE_FAILED:
                return not self.store_fault
            case Kind.SCHEDULER_DOWN | Kind.PLATFORM_STOPPED | Kind.COMPONENT_DIED:
                return (
                    not scheduler_fault(store, schedule.now)
                    and schedule.now > raised + SILENT_AFTER
                )
            case Kind.BOOK_OVERDUE | Kind.RESULT_OVERDUE | Kind.FINAL_OVERDUE:
                step = next_step(store, day)
                return not (step and step[0] == alert["kind"] and schedule.now >= step[1])
            case Kind.DAY_HELD:
                return "held" not in self.status
            case Kind.APPROVAL_NEEDED:
                return not waiting_request(state_of(store, day))
            case Kind.OBJECTION:
                is_over = all(one["status"] != ACTIVE for one in objections_of(store, day))
            case Kind.GATE_MOVED | Kind.GATE_MOVED_EARLIER | Kind.DAY_REOPENED:
                is_over = schedule.is_closed
            case Kind.SUBMISSION_REFUSALS:
                is_over = schedule.is_closed or alert.get("participant") in self.bidders.sound
            case Kind.UNREADABLE_FILE | Kind.LATE_FILE | Kind.FILE_SHUT_OUT:
                is_over = alert.get("participant") in self.bidders.sound
            case Kind.WOULD_HALT | Kind.UNUSUAL_BIDS | Kind.MISSING_BIDDERS | Kind.PREVIEW_FAILED:
                is_over = schedule.is_closed or self._is_gone_from_preview(alert, raised)
            case Kind.COLLATERAL_UNUSABLE:
                figures = figures_before(store, day, None)
                is_over = bool(figures and _is_after(figures[1]["received"], raised))
            case Kind.STAGE_FAILED:
                is_over = bool(
                    schedule.pointer and _is_after(schedule.pointer["published"], raised)
                )
            case _:
                is_over = False
        return is_over or None

    def _is_gone_from_preview(self, alert: Alert, raised: datetime) -> bool:
        if not (preview := self.preview):
            return False
        if alert["kind"] == Kind.MISSING_BIDDERS:
            present = {bidder.participant for bidder in self.bidders.bidders}
            return all(one["participant"] in present for one in preview["stand_ins"])
        if not _is_after(preview["made"], raised):
            return False
        if alert["kind"] != Kind.UNUSUAL_BIDS:
            return alert["kind"] == Kind.PREVIEW_FAILED or not preview["halt"]
        if name := alert.get("participant"):
            return not any(
                one["matters"] and name in one["participants"] for one in preview["unusual"]
            )
        return not (preview["findings"] or any(one["matters"] for one in preview["unusual"]))


def _is_after(moment: str, raised: datetime) -> bool:
    return datetime.fromisoformat(moment) > raised
