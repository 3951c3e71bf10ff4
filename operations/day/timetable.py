"""When each step of a day is due, and the operator's power to move or hold it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import NotRequired

from clearing.rules import MARKET_ZONE
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.days import local
from operations.common.errors import MarketError
from storage import documents
from storage.base import Store
from storage.documents import Reference, Stored
from storage.keys import DayKeys
from validation.errors import InputError

GATE = time(12, 30)
BEFORE_FINAL = timedelta(minutes=10)


class TimetableRecord(Stored):
    """A `Timetable` as it is stored. A day that nobody has touched has none."""

    gate: str
    closing: bool
    held: str | None
    auction: NotRequired[int]
    reopening: NotRequired[Reference | None]


@dataclass(frozen=True)
class Timetable:
    """A day's gate and the deadlines that follow from it, with its auction and any hold."""

    day: date
    gate: datetime
    closing: bool = False
    """Closure has begun, so the gate can move no more."""
    held: str | None = None
    """Why the result must not become final by itself."""
    auction: int = 1
    """One more each time that the day is reopened."""
    reopening: Reference | None = None

    @property
    def occasion(self) -> str:
        """A text that tells this auction's alerts from another's: empty for the first auction."""
        return f"auction {self.auction}" if self.auction > 1 else ""

    @property
    def start(self) -> datetime:
        """The moment from which the deadlines count: the gate, or the usual gate if later.

        So postponing moves every later step, and closing early moves none.
        """
        return max(self.gate, usual_gate(self.day))

    @property
    def book_due(self) -> datetime:
        """When the book should be frozen: ten minutes after `start`."""
        return self.start + timedelta(minutes=10)

    @property
    def result_due(self) -> datetime:
        """When the preliminary result should be published: an hour after `start`."""
        return self.start + timedelta(minutes=60)

    def takes_bids(self, now: datetime) -> bool:
        """Whether `now` is before the gate, and closure has not begun."""
        return now < self.gate and not self.closing

    def final_due(self, published: datetime) -> datetime:
        """When a result that was published at that moment is due to become final.

        That is 30 minutes after it was due or published, whichever is later, so a result that comes
        late still gets its whole time for objections.
        """
        return max(self.result_due, published) + timedelta(minutes=30)


def usual_gate(day: date) -> datetime:
    """The day's gate unless it is moved: 12:30 in Istanbul on the day before delivery."""
    return datetime.combine(day - timedelta(days=1), GATE, MARKET_ZONE)


def gate_time(text: str, day: date) -> datetime:
    """Read a gate's time, such as `13:30` or `2026-01-31T13:30`, or raise `InputError`.

    A time alone is on the day before delivery, and one with no zone is in Istanbul.
    """
    try:
        if text[2:3] == ":":
            moment = datetime.combine(day - timedelta(days=1), time.fromisoformat(text))
        else:
            moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise InputError(f"{text!r} is not a time like 13:30 or 2026-01-31T13:30") from error
    return (moment if moment.tzinfo else moment.replace(tzinfo=MARKET_ZONE)).replace(microsecond=0)


def timetable_of(store: Store, day: date) -> Timetable:
    """The day's stored timetable; the usual one if none is stored."""
    return _from_document(day, documents.load(store, DayKeys(day).timetable, TimetableRecord))


def postpone(store: Store, day: date, gate: datetime) -> Timetable:
    """Move the gate to a time still to come, and raise an alert if that is earlier than before.

    It works even after the old gate, until closure has begun; then it raises `MarketError`.
    """
    if gate <= store.now():
        raise MarketError(f"{local(gate)} has passed: to close the gate now, use close")
    before = timetable_of(store, day).gate

    def move(timetable: Timetable) -> Timetable:
        if timetable.closing:
            raise MarketError(f"{day} is closed, so its gate cannot move: use reopen")
        return replace(timetable, gate=gate)

    moved = _change(store, day, move)
    if gate < before:
        cause = f"the gate was moved earlier, from {local(before)} to {local(gate)}"
        raise_alert(store, day, AlertKind.GATE_MOVED_EARLIER, cause, cause)
    return moved


def begin_auction(store: Store, last: Timetable, gate: datetime, reopening: Reference) -> Timetable:
    """Open the auction after `last`. A hold was about that one's result, and ends with it."""

    def begin(timetable: Timetable) -> Timetable:
        if timetable.auction != last.auction:
            raise MarketError(f"{last.day} has just been reopened: look at status first")
        return Timetable(last.day, gate, auction=last.auction + 1, reopening=reopening)

    return _change(store, last.day, begin)


def begin_closing(store: Store, day: date, latest: datetime) -> Timetable:
    """Fix the gate for good, at `latest` if it was to be later."""
    return _change(
        store, day, lambda t: t if t.closing else replace(t, gate=min(t.gate, latest), closing=True)
    )


def close_if_due(store: Store, day: date, now: datetime) -> Timetable:
    """Store that closure has begun if the gate has come by `now`, and give the timetable."""
    return _change(store, day, lambda t: replace(t, closing=t.closing or t.gate <= now))


def hold(store: Store, day: date, reason: str) -> Timetable:
    """Store why the day must not become final by itself, and give the timetable."""
    return _change(store, day, lambda timetable: replace(timetable, held=reason))


def _from_document(day: date, document: TimetableRecord | None) -> Timetable:
    if document is None:
        return Timetable(day, usual_gate(day))
    return Timetable(
        day,
        datetime.fromisoformat(document["gate"]),
        document["closing"],
        document["held"],
        document.get("auction", 1),
        document.get("reopening"),
    )


def _change(store: Store, day: date, change: Callable[[Timetable], Timetable]) -> Timetable:
    def apply(document: TimetableRecord | None) -> TimetableRecord:
        changed = change(_from_document(day, document))
        return {
            "gate": changed.gate.isoformat(),
            "closing": changed.closing,
            "held": changed.held,
            "auction": changed.auction,
            "reopening": changed.reopening,
        }

    return _from_document(day, documents.update(store, DayKeys(day).timetable, apply))
