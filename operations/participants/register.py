"""The register of participants. Each import is a new version, and none is ever changed."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from operations.common.errors import MarketError
from operations.participants.register_file import Participant, read_register
from storage import documents
from storage.base import Corrupt, Store
from storage.documents import Reference, Stored
from storage.keys import REGISTER
from validation.reading.files import read_file

MOST_VANISHING = 1 / 3


class Register(Stored):
    """One stored version of the register: the whole list, and the file that it came from."""

    version: int
    imported: str
    file: str
    participants: list[Participant]


class RegisterVersion(NamedTuple):
    """A version of the register as it is read: with its reference, and its participants by id."""

    reference: Reference
    register: Register
    by_id: dict[str, Participant]

    @property
    def zones(self) -> set[str]:
        """Every zone that it names."""
        return {zone for one in self.by_id.values() for zone in one.get("zones", [])}


class RegisterChange(NamedTuple):
    """How a list of participants differs from the register, whose `version` is 0 if it has none."""

    version: int
    added: list[str]
    changed: list[str]
    gone: list[str]
    doubt: str | None
    """Why it looks like a slip."""


def current_register(store: Store) -> RegisterVersion | None:
    """The register's latest version; None if none was ever imported."""
    versions = store.entries(REGISTER)
    return _parsed(versions[-1].key, *store.recall(versions[-1:])) if versions else None


def register_at(store: Store, reference: Reference) -> RegisterVersion:
    """The version that a reference names. Raises `Corrupt` if it is missing or changed."""
    return _parsed(reference["key"], documents.fetch(store, reference))


def register_version(store: Store, version: int) -> RegisterVersion:
    """The register's version of that number, from 1. Raises `MarketError` if there is none."""
    if not store.entries(key := _key(version)):
        raise MarketError(f"the register has no version {version}")
    return _parsed(key, store.get(key))


def import_register(
    store: Store, path: Path, force: bool = False, tell: Callable[[str], None] = lambda _: None
) -> tuple[Register, bool]:
    """Store a file as the register's next version, unless it changes nothing.

    It is taken whole or not at all. Gives the version in force, and whether it is new. Without
    `force`, raises `MarketError` if over a third of the participants would leave.
    """
    participants = read_register(read_file(path), str(path), tell)
    return replace_register(store, participants, str(path), force, tell)


def change_of_register(
    store: Store, participants: list[Participant], tell: Callable[[str], None]
) -> RegisterChange:
    """What it would change if these were all the participants."""
    try:
        before = last.by_id if (last := current_register(store)) else {}
    except Corrupt as error:
        before = {}
        tell(f"warning: {error}. This version replaces it")
    after, doubt = {one["id"]: one for one in participants}, None
    changed = [name for name, one in after.items() if before.get(name, one) != one]
    if len(gone := sorted(before.keys() - after.keys())) > MOST_VANISHING * len(before):
        doubt = (
            f"{len(gone):,} of the {len(before):,} participants, such as {gone[0]!r}, would leave "
            "the register, which a file replaces whole"
        )
    added = sorted(after.keys() - before.keys())
    return RegisterChange(len(store.entries(REGISTER)), added, changed, gone, doubt)


def replace_register(
    store: Store,
    participants: list[Participant],
    file: str,
    force: bool,
    tell: Callable[[str], None],
    seen: int | None = None,
) -> tuple[Register, bool]:
    """As `import_register`, for a file that is read, if the version is still that `seen`."""
    version, added, changed, gone, doubt = change_of_register(store, participants, tell)
    if not (added or changed or gone):
        return register_version(store, version).register, False
    if doubt and not force:
        raise MarketError(f"nothing was changed: {doubt}. If this is meant, pass --force")
    register: Register = {
        "version": version + 1,
        "imported": store.now().isoformat(),
        "file": file,
        "participants": participants,
    }
    if seen not in (None, version) or not store.create(_key(version + 1), documents.seal(register)):
        raise MarketError("another register was imported just now: look at it, then import again")
    tell(f"{len(added):,} added, {len(changed):,} changed, {len(gone):,} removed")
    return register, True


def _key(version: int) -> str:
    return f"{REGISTER}{version:06}.json"


@lru_cache(2)
def _parsed(key: str, data: bytes) -> RegisterVersion:
    register = documents.unseal(data, key, Register)
    by_id = {one["id"]: one for one in register["participants"]}
    return RegisterVersion({"key": key, "sha256": documents.sha256(data)}, register, by_id)
