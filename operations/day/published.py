"""Reading what has been published, and moving the pointer that says what is."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Any, Final, Literal, NotRequired, TypedDict, cast

import pandas as pd

from clearing.result import PRICE_COLUMNS, ZONE_COLUMN
from operations.common.errors import MarketError
from operations.day.closure import EligibilityInputs, ListedFile
from operations.day.step_log import ROUTINE, Act, DayState, steps_of, take_step
from operations.day.timetable import Timetable, timetable_in, timetable_of
from operations.results.result import FILES, FLOWS, MANIFEST, PUBLIC_FILES, Result
from operations.results.statements.public import public_files
from storage import documents, revisions
from storage.base import Corrupt, Store, StoreError
from storage.documents import Reference, Stored
from storage.keys import DayKeys
from storage.tables import from_parquet

PRELIMINARY: Final = "preliminary"
FINAL: Final = "final"
RECENT_DAYS = 14
CURVES = "curves.csv"


class Pointer(Stored):
    """Names a day's current revision. A step decides it, and writing it here publishes it."""

    day: str
    revision: int
    run: int
    edition: str
    status: Literal["preliminary", "final"]
    reason: str | None
    published: str
    finalised: str | None
    manifest: Reference
    prices: Reference
    auction: NotRequired[int]
    step: NotRequired[Reference]
    """The step that made it, which names all before it: so a lane that is cut short is found."""
    currency: NotRequired[str]
    """Absent for the lira."""


class Inputs(TypedDict):
    """What a revision was cleared from: the frozen book, its files and the eligibility inputs."""

    book: Reference
    submissions: list[ListedFile]
    admission: NotRequired[EligibilityInputs]


class Manifest(revisions.Revision):
    """A revision's record of its rules and settings, and of the hashes of its inputs and files."""

    day: str
    run: int
    edition: str
    revision: int
    reason: str | None
    rules: dict[str, Any]
    inputs: Inputs
    settings: dict[str, Any]
    """The plan's, the summary's and `max_refused_share`."""
    status: str
    surplus_try: float
    bound_try: float
    gap_try: float
    work: dict[str, int]
    versions: dict[str, str]
    objections: NotRequired[list[str]]
    """Those that it answers."""
    auction: NotRequired[int]


def pointer_of(store: Store, day: date) -> Pointer | None:
    """The day's pointer, whichever auction it is from; None if nothing is published."""
    return documents.load(store, DayKeys(day).pointer, Pointer)


def move_pointer(
    store: Store,
    day: date,
    action: str,
    move: Callable[[Pointer | None, Timetable], Pointer | None],
    by: Act = ROUTINE,
) -> None:
    """Take a step that changes the day's pointer, and publish that.

    `move` makes the new pointer from the one that the steps have decided. It gives None if there is
    nothing to do, and raises to refuse.
    """
    stored = pointer_of(store, day)

    def change(state: DayState) -> DayState | None:
        moved = move(cast(Pointer | None, state["pointer"]) or stored, timetable_in(day, state))
        kept = {name: value for name, value in (moved or {}).items() if name != "step"}
        return {**state, "pointer": kept} if moved else None

    if take_step(store, day, action, change, by).body["state"]["pointer"]:
        update_pointer(store, day)


def update_pointer(store: Store, day: date) -> None:
    """Write the public pointer as the steps have it. One of them must have made one."""

    def latest(stored: Pointer | None) -> Pointer:
        steps = steps_of(store, day).read()
        decided = steps[-1].body["state"]["pointer"]
        if stored and decided and stored["revision"] > decided["revision"]:
            raise Corrupt(f"{DayKeys(day).pointer} names a revision that no step has published")
        maker = next(step for step in steps if step.body["state"]["pointer"] == decided)
        if stored and stored.get("step") == maker.reference:
            return stored
        return {**cast(Pointer, decided), "step": maker.reference}

    documents.update(store, DayKeys(day).pointer, latest)


def current_pointer(store: Store, day: date) -> Pointer | None:
    """The pointer to the present auction's result; None if that has published none.

    So it is None also while the result that is published is from before the day was reopened.
    """
    pointer = pointer_of(store, day)
    is_current = pointer and pointer.get("auction", 1) == timetable_of(store, day).auction
    return pointer if is_current else None


def require_pointer(store: Store, day: date) -> Pointer:
    """The day's pointer, whichever auction it is from. Raises `MarketError` if there is none."""
    if not (pointer := pointer_of(store, day)):
        raise MarketError(f"no result is published for {day}")
    return pointer


def manifest_of(store: Store, day: date, revision: int | None = None) -> Manifest:
    """A revision's manifest; with None, the current one's. Raises `MarketError` if unpublished."""
    for manifest in revisions.manifests(store, require_pointer(store, day), Manifest):
        if revision in (None, manifest["revision"]):
            return manifest
    raise MarketError(f"{day} has no revision {revision}")


def fetch(
    store: Store, day: date, revision: int | None = None, participant: str | None = None
) -> dict[str, bytes]:
    """A revision's result files, or one participant's, each checked against the manifest."""
    manifest, places = manifest_of(store, day, revision), DayKeys(day)
    edition = manifest["edition"]
    if participant is None:
        files = _whole(store, day, manifest) | {MANIFEST: documents.seal(manifest)}
        files |= _released(store, manifest)
        return {name: files[name] for name in (*FILES, *PUBLIC_FILES) if name in files}
    public = revisions.read_files(store, manifest, places.public_revision(edition))
    for place in (places.participant_revision, places.encoded_participant_revision):
        if own := revisions.read_files(store, manifest, place(participant, edition)):
            return public | _released(store, manifest) | own
    raise MarketError(f"participant {participant!r} has no results on {day}")


def public_files_of(store: Store, manifest: Manifest) -> dict[str, bytes]:
    """A revision's prices and public figures as CSV, as the public may have them now."""
    day = date.fromisoformat(manifest["day"])
    folder = DayKeys(day).public_revision(manifest["edition"])
    files = revisions.read_files(store, manifest, folder, "prices.csv", FLOWS, *PUBLIC_FILES)
    if CURVES not in files:  # release 0.1.0 published only the prices
        files |= public_files(published_result(store, day, manifest["revision"]))
    return files | _released(store, manifest)


def held_curves(store: Store, manifest: Manifest) -> bytes | None:
    """The curves that a revision kept from the public; None if it kept none."""
    folder = DayKeys(date.fromisoformat(manifest["day"])).operator_revision(manifest["edition"])
    return revisions.read_files(store, manifest, folder, CURVES).get(CURVES)


def _released(store: Store, manifest: Manifest) -> dict[str, bytes]:
    if not (curves := held_curves(store, manifest)):
        return {}
    pointer = require_pointer(store, day := date.fromisoformat(manifest["day"]))
    is_final = (pointer["status"], pointer["edition"]) == (FINAL, manifest["edition"])
    is_out = is_final or store.entries(DayKeys(day).released_curves(manifest["edition"]))
    return {CURVES: curves} if is_out else {}


def published_result(store: Store, day: date, revision: int | None = None) -> Result:
    """A revision as a `Result`, checked against its manifest; with None, the current one."""
    files = _whole(store, day, manifest_of(store, day, revision))
    return Result.from_files(files, f"{store.location}, {day}")


def _whole(store: Store, day: date, manifest: Manifest) -> dict[str, bytes]:
    places, edition = DayKeys(day), manifest["edition"]
    own = revisions.read_files(store, manifest, places.operator_revision(edition))
    return own | revisions.read_files(store, manifest, places.public_revision(edition))


def days_before(day: date) -> list[date]:
    """The `RECENT_DAYS` days before this one, latest first."""
    return [day - timedelta(days=back) for back in range(1, RECENT_DAYS + 1)]


def prices_at(store: Store, pointer: Pointer) -> pd.DataFrame:
    """The table of prices that the pointer names, checked against its hash."""
    return prices_from(documents.fetch(store, pointer["prices"]), PRICE_COLUMNS)


def prices_from(data: bytes, columns: Mapping[str, str]) -> pd.DataFrame:
    """Those columns of stored prices, after a column `zone` if the day has zones."""
    prices = from_parquet(data, {**ZONE_COLUMN, **columns})
    return prices if prices["zone"].iloc[0] else prices.drop(columns="zone")


def recent_prices(store: Store, day: date) -> dict[date, pd.DataFrame]:
    """The published prices of the `RECENT_DAYS` days before this one, by day, latest first.

    A damaged old day is left out: it must not stop today's.
    """
    found = {}
    for earlier in days_before(day):
        try:
            if pointer := pointer_of(store, earlier):
                found[earlier] = prices_at(store, pointer)
        except StoreError:
            continue
    return found
