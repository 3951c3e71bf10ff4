"""The register and the bank's file as the desk takes them: first their effect, then the step."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeVar

from operations.bidding.isolation import FOR_A_PARTICIPANT, read_in_isolation
from operations.participants.bank_file import CollateralPosition, read_positions
from operations.participants.collateral import (
    enter_figures,
    figures_before,
    shortfall,
    shortfalls,
    unusable_rows,
)
from operations.participants.register import (
    RegisterChange,
    change_of_register,
    replace_register,
)
from operations.participants.register_file import Participant, read_register
from operations.steps.operator import Operator
from storage.documents import sha256
from validation.errors import InputError

Found = TypeVar("Found")


class RegisterDraft(NamedTuple):
    """An uploaded register, with the notes on how it was read, and what it would change."""

    participants: list[Participant]
    notes: list[str]
    change: RegisterChange


class FiguresDraft(NamedTuple):
    """An uploaded file of the bank's, and who it would leave short, or no longer short."""

    positions: dict[str, CollateralPosition]
    notes: list[str]
    short: dict[str, str]
    relieved: list[str]


def draft_register(operator: Operator, name: str, data: bytes) -> RegisterDraft:
    """Read an uploaded register, and change nothing."""
    participants, notes = _read_apart(name, read_register, data, name)
    change = change_of_register(operator.market.store, participants, notes.append)
    return RegisterDraft(participants, notes, change)


def take_register(operator: Operator, name: str, data: bytes, force: bool, seen: int) -> None:
    """Make an upload the register's next version, if its version is still the one `seen`."""
    draft, store = draft_register(operator, name, data), operator.market.store
    register, is_new = replace_register(store, draft.participants, name, force, operator.tell, seen)
    if is_new:
        terms = {"file": name, "sha256": sha256(data), "version": register["version"]}
        operator.note("participants import", None, force=force, **terms)


def draft_figures(operator: Operator, day: date, name: str, data: bytes) -> FiguresDraft:
    """Read an uploaded file of the bank's, and change nothing."""
    store = operator.market.store
    positions, notes = _read_apart(name, read_positions, data, name, day)
    last = figures_before(store, day, None)
    before = shortfalls(last[1] if last else None)
    now = {who: shortfall(position) for who, position in positions.items()}
    short = {who: lack for who, lack in (before | now).items() if lack}
    notes += unusable_rows(store, positions)
    return FiguresDraft(positions, notes, short, sorted(before.keys() - short.keys()))


def take_uploaded_figures(operator: Operator, day: date, name: str, data: bytes) -> None:
    """Make an upload the day's next version of the bank's figures."""
    draft, store = draft_figures(operator, day, name, data), operator.market.store
    figures = enter_figures(store, day, draft.positions, name, data, operator.tell)
    terms = {"file": name, "sha256": sha256(data), "version": figures["version"]}
    operator.note("collateral", day, short=sorted(draft.short), **terms)


def _read_apart(name: str, read: Callable[..., Found], *given: object) -> tuple[Found, list[str]]:
    """A damaged file can abort its reader, which must not be the server."""
    try:
        return read_in_isolation(name, FOR_A_PARTICIPANT, _with_notes, read, *given)
    except RuntimeError as error:
        raise InputError(f"{name}: reading it failed: {error}") from error


def _with_notes(read: Callable[..., Found], *given: object) -> tuple[Found, list[str]]:
    notes: list[str] = []
    return read(*given, notes.append), notes
