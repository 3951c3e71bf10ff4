"""The bank's figures for a day. A later file changes those of the participants that it lists."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.days import local
from operations.day.closure import closure_of
from operations.day.step_log import take_step
from operations.day.timetable import timetable_of
from operations.participants.bank_file import CollateralPosition, read_positions
from operations.participants.notices import notify
from operations.participants.register import current_register
from storage import documents
from storage.base import Store
from storage.documents import Reference, Stored
from storage.keys import COLLATERAL_IN_USE, DayKeys
from validation.errors import InputError
from validation.reading.files import read_file

MOST_NAMED = 5


class Figures(Stored):
    """One version of the bank's figures for a day: all that is known once a file has come."""

    version: int
    received: str
    file: str
    original: Reference
    participants: dict[str, CollateralPosition]


def shortfall(position: CollateralPosition) -> str | None:
    """In words, by how much the collateral falls short; None if it does not."""
    lacks = [
        f"{Decimal(required) - Decimal(available):,.2f} TRY in {kind} ({Decimal(available):,.2f} "
        f"of {Decimal(required):,.2f})"
        for kind, (required, available) in position["amounts"].items()
        if Decimal(available) < Decimal(required)
    ]
    return f"short of collateral by {' and by '.join(lacks)}" if lacks else None


def shortfalls(figures: Figures | None) -> dict[str, str]:
    """The `shortfall` of each participant that has one, by name."""
    positions = figures["participants"] if figures else {}
    return {name: lack for name, position in positions.items() if (lack := shortfall(position))}


def figures_before(
    store: Store, day: date, moment: datetime | None
) -> tuple[Reference, Figures] | None:
    """The day's latest figures, and the reference to them; None if there are none.

    If `moment` is given, only those that came before it count.
    """
    for entry in reversed(store.entries(DayKeys(day).collateral)):
        reference, figures = _parsed(entry.key, *store.recall([entry]))
        if not moment or datetime.fromisoformat(figures["received"]) < moment:
            return reference, figures
    return None


@lru_cache(4)
def _parsed(key: str, data: bytes) -> tuple[Reference, Figures]:
    return {"key": key, "sha256": documents.sha256(data)}, documents.unseal(data, key, Figures)


def take_figures(
    store: Store, day: date, path: Path, tell: Callable[[str], None] = lambda _: None
) -> Figures:
    """Store the bank's file as the day's next version of the figures, and give that version.

    Before the gate, each participant that is short, or no longer is, gets a notice. A file that
    cannot be understood raises an alert and `InputError`; single faulty rows raise only an alert.
    """
    data = read_file(path)
    try:
        positions = read_positions(data, str(path), day, tell)
    except InputError as error:
        cause = f"{error}. It refuses nobody, and any earlier figures stand"
        raise_alert(store, day, AlertKind.COLLATERAL_UNUSABLE, cause, cause)
        raise
    return enter_figures(store, day, positions, str(path), data, tell)


def enter_figures(
    store: Store,
    day: date,
    positions: dict[str, CollateralPosition],
    file: str,
    data: bytes,
    tell: Callable[[str], None],
) -> Figures:
    """As `take_figures`, for a file whose `data` has been read as these positions."""
    store.create(COLLATERAL_IN_USE, documents.seal({}))
    take_step(
        store, day, "figures", lambda s: None if s["has_figures"] else s | {"has_figures": True}
    )
    original = documents.keep_by_content(store, DayKeys(day).files, "original", data)
    while True:
        last = (figures_before(store, day, None) or (None, None))[1]
        figures: Figures = {
            "version": last["version"] + 1 if last else 1,
            "received": store.now().isoformat(),
            "file": file,
            "original": original,
            "participants": (last["participants"] if last else {}) | positions,
        }
        if store.create(
            f"{DayKeys(day).collateral}{figures['version']:06}.json", documents.seal(figures)
        ):
            break
    if faults := unusable_rows(store, positions):
        cause = f"{len(faults):,} row(s) of {file} refuse nobody: {'; '.join(faults[:MOST_NAMED])}"
        raise_alert(store, day, AlertKind.COLLATERAL_UNUSABLE, cause, cause)
        tell(f"warning: {cause}")
    gate = timetable_of(store, day).gate
    if closure_of(store, day) or gate <= datetime.fromisoformat(figures["received"]):
        tell(
            f"warning: the gate of {day} has passed: only import, or correct --readmit, uses these"
        )
    else:
        _tell_participants(store, day, figures, shortfalls(last), gate)
    return figures


def unusable_rows(store: Store, positions: dict[str, CollateralPosition]) -> list[str]:
    """Why each row that can refuse nobody cannot."""
    register = current_register(store)
    unknown = [name for name in positions if register and name not in register.by_id]
    faults = [position["fault"] for position in positions.values() if position["fault"]]
    return faults + [f"{name!r} is not in the register" for name in unknown]


def _tell_participants(
    store: Store, day: date, figures: Figures, before: dict[str, str], gate: datetime
) -> None:
    now = shortfalls(figures)
    texts = dict.fromkeys(
        before.keys() - now.keys(), "You are no longer known to be short of collateral."
    )
    texts |= {
        name: f"You are {lack}. If you still are at {local(gate)}, "
        f"all your bids for {day} are refused."
        for name, lack in now.items()
    }
    about, moment = f"collateral-{figures['version']}", figures["received"]
    for name, text in texts.items():
        notice = documents.seal({"day": day.isoformat(), "at": moment, "text": text})
        store.put(f"{DayKeys(day).notices(name)}{about}.json", notice)
    notify(store, day, about, moment, "collateral", texts)
