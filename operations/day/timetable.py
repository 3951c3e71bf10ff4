"""When each step of a day is due, and the operator's power to move or hold it."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from clearing.rules import MARKET_ZONE
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.days import local, usual_gate
from operations.common.errors import MarketError
from operations.day.step_log import ROUTINE, Act, DayState, Step, state_of, take_step
from storage.base import Store
from storage.documents import Reference
from storage.lanes import Link
from validation.errors import InputError

BEFORE_FINAL = timedelta(minutes=10)


@dataclass(frozen=True)
class Timetable:
    """A day's gate and the deadlines that follow from it, with its auction and any hold."""

    day: date
    gate: datetime
    closing: bool = False
    """Closure has begun, so no operator can move the gate."""
    held: str | None = None
    """Why the result must not become final by itself."""
    auction: int = 1
    """One more each time that the day is reopened."""
    reopening: Reference | None = None
    changed_by: int = field(default=0, compare=False)
    """The number of the last step that changed it, or the day's result."""
    discarded: tuple[int, ...] = ()
    """The runs of corrections that must not be published."""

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
    """The day's timetable, as its steps have left it; the usual one if it has had none."""
    return timetable_in(day, state_of(store, day))


def timetable_in(day: date, state: DayState) -> Timetable:
    """The timetable that a state of the day has."""
    return Timetable(
        day,
        datetime.fromisoformat(state["gate"]),
        state["closing"],
        state["held"],
        state["auction"],
        state["reopening"],
        state["changed_by"],
        tuple(state.get("discarded", ())),
    )


def postpone(store: Store, day: date, gate: datetime, by: Act = ROUTINE) -> Timetable:
    """Move the gate to a time still to come, and raise an alert if that is earlier than before.

    It works even after the old gate, until closure has begun; then it raises `MarketError`.
    """
    if gate <= store.now():
        raise MarketError(f"{local(gate)} has passed: to close the gate now, use close")
    before = timetable_of(store, day).gate

    def move(state: DayState) -> DayState:
        if state["closing"]:
            raise MarketError(f"{day} is closed, so its gate cannot move: use reopen")
        return {**state, "gate": gate.isoformat()}

    by = by.noting(before=before.isoformat(), gate=gate.isoformat())
    moved = _after(day, take_step(store, day, "postpone", move, by))
    if gate < before:
        cause = f"the gate was moved earlier, from {local(before)} to {local(gate)}"
        raise_alert(store, day, AlertKind.GATE_MOVED_EARLIER, cause, cause)
    return moved


def begin_auction(
    store: Store, last: Timetable, gate: datetime, reopening: Reference, by: Act = ROUTINE
) -> Timetable:
    """Open the auction after `last`. A hold was about that one's result, and ends with it."""

    def begin(state: DayState) -> DayState:
        if state["auction"] != last.auction:
            raise MarketError(f"{last.day} has just been reopened: look at status first")
        if _is_final(state):
            raise MarketError(f"{last.day} has just become final, and takes no more bids")
        return {
            **state,
            "gate": gate.isoformat(),
            "closing": False,
            "held": None,
            "auction": last.auction + 1,
            "reopening": reopening,
            "is_sealed": False,
            "ends": None,
        }

    by = by.noting(gate=gate.isoformat())
    return _after(last.day, take_step(store, last.day, "reopen", begin, by))


def begin_closing(
    store: Store, day: date, latest: datetime, by: Act = ROUTINE, action: str = "close"
) -> Timetable:
    """Fix the gate, at `latest` if it was to be later."""

    def close(state: DayState) -> DayState | None:
        gate = min(datetime.fromisoformat(state["gate"]), latest)
        return None if state["closing"] else {**state, "gate": gate.isoformat(), "closing": True}

    return _after(day, take_step(store, day, action, close, by))


def close_if_due(store: Store, day: date, now: datetime) -> Timetable:
    """Store that closure has begun if the gate has come by `now`, and give the timetable."""

    def close(state: DayState) -> DayState | None:
        is_due = datetime.fromisoformat(state["gate"]) <= now and not state["closing"]
        return {**state, "closing": True} if is_due else None

    return _after(day, take_step(store, day, "close", close, ROUTINE))


def hold(store: Store, day: date, reason: str, by: Act = ROUTINE) -> Timetable:
    """Store why the day must not become final by itself, and give the timetable."""

    def keep_back(state: DayState) -> DayState:
        if _is_final(state):
            raise MarketError(f"{day} is already final: use correct --amend-final to change it")
        return {**state, "held": reason}

    return _after(day, take_step(store, day, "hold", keep_back, by.noting(reason=reason)))


def _is_final(state: DayState) -> bool:
    return bool(state["pointer"] and state["pointer"]["finalised"])


def _after(day: date, step: Link[Step]) -> Timetable:
    return timetable_in(day, step.body["state"])
