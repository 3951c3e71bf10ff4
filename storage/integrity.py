"""Checking every hash in a store, knowing only how documents and references look."""

import re
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from storage import documents
from storage.base import CLOCK, NotFound, Store, StoreError
from storage.keys import DAYS

PREFIXES = ("operator/", "participants/", "public/")
"""The inbox is its senders'. What counts of it has a copy under `operator/`."""
NAMED_BY_HASH = re.compile(rf"{DAYS}[^/]+/(?:.+/)?files/([0-9a-f]{{16}})-[^/]+")
UNSEALED = "/summary.json"
READERS = 8


@dataclass(frozen=True)
class Findings:
    """How many objects, sealed documents and references were checked, and the faults found."""

    objects: int
    documents: int
    references: int
    faults: dict[str, str]
    """By the key of the object at fault."""


class _Examined(NamedTuple):
    sha256: str | None
    is_document: bool = False
    references: tuple[tuple[str, str], ...] = ()
    fault: str | None = None
    enclosed_sha256: str | None = None


def examine(store: Store) -> Findings:
    """Check every checksum and every referenced file's hash under `PREFIXES`.

    It reads each object once. The store may be in use meanwhile.
    """
    keys = [entry.key for prefix in PREFIXES for entry in store.entries(prefix)]
    with ThreadPoolExecutor(READERS) as readers:
        found = dict(zip(keys, readers.map(lambda key: _examine(store, key), keys), strict=True))
    faults = {key: each.fault for key, each in found.items() if each.fault}
    claims: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for key, each in found.items():
        for reference in each.references:
            claims[reference].append(key)
    for (key, digest), claimants in claims.items():
        actual = found.get(key) or _examine(store, key)  # it may be newer than the listing
        if digest not in (actual.sha256, actual.enclosed_sha256):
            fault = "is missing" if actual.sha256 is None else "was changed after it was written"
            faults.setdefault(key, f"{key} {fault}; {claimants[0]} names it with its hash")
    sealed = sum(each.is_document for each in found.values())
    return Findings(len(keys), sealed, len(claims), dict(sorted(faults.items())))


def write_fault(store: Store) -> str | None:
    """Try the store's conditional writes, and say what is wrong with them; None if nothing.

    Every record relies on them.
    """
    store.now()
    data, version = store.read(CLOCK)
    if store.create(CLOCK, data) or store.swap(CLOCK, data, '"stale"'):
        return "the store ignores the conditions of a write, so racing writers would lose records"
    if not store.swap(CLOCK, data, version):
        return "the store refuses a write whose If-Match is right, so no gate could be closed"
    return None


def _examine(store: Store, key: str) -> _Examined:
    try:
        data = store.get(key)
    except NotFound:
        return _Examined(None)
    except StoreError as error:
        return _Examined(None, fault=str(error))
    digest = documents.sha256(data)
    if named := NAMED_BY_HASH.fullmatch(key):
        fault = f"{key} was changed after it was written: its hash is not the one in its name"
        return _Examined(digest, fault=None if digest.startswith(named[1]) else fault)
    if not key.endswith(".json") or key.endswith(UNSEALED):
        return _Examined(digest)
    try:
        document = documents.unseal(data, key)
    except StoreError as error:
        return _Examined(digest, True, fault=str(error))
    outputs = document.get("outputs", {}) if key.endswith("/manifest.json") else {}
    enclosed = documents.sha256(documents.enclosure(document))
    return _Examined(digest, True, (*_references(document), *outputs.items()), None, enclosed)


def _references(value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        if isinstance(value.get("key"), str) and isinstance(value.get("sha256"), str):
            yield value["key"], value["sha256"]
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _references(each)
