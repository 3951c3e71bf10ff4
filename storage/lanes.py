"""A lane: numbered objects that are each created once, and that each name the one before.

The store's conditional write decides who gets a number, so a lane's order needs no clock or lock.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from storage import documents
from storage.base import Corrupt, Entry, NotFound, Store, StoreError
from storage.documents import Reference, Stored
from storage.keys import LANE_ENDS

Body = TypeVar("Body", bound=Mapping[str, Any])
NUMBERED = re.compile(r"(.*\D)(\d{6,})\.json")
MOST_LOST_REPLIES = 1


class Link(NamedTuple, Generic[Body]):
    """One entry of a lane. Its `body` is shared by all who read it, and must not be changed."""

    number: int
    id: str
    """Of the request that made it, by which its writer knows it after a lost reply."""
    reference: Reference
    previous: Reference | None
    body: Body


class End(Stored):
    """Names a lane's last entry, since no later one would show that it is lost or changed."""

    number: int
    entry: Reference


@dataclass(frozen=True)
class Lane(Generic[Body]):
    """The lane under a prefix. Its entries count from 1."""

    store: Store
    prefix: str

    def key(self, number: int) -> str:
        """The key of the entry with that number."""
        return f"{self.prefix}{number:06}.json"

    def read(self, listing: Sequence[Entry] | None = None) -> list[Link[Body]]:
        """Every entry, in order. Raises `Corrupt` if one is missing, changed or out of place.

        A caller that has listed the lane, or a prefix of it, can give the `listing`.
        """
        links = self._links(listing, slice(None))
        for before, link in zip([None, *links], links, strict=False):
            if link.previous != (before and before.reference):
                key = self.key(link.number - 1)
                raise Corrupt(f"{key} was changed after it was written: the next entry says so")
        return links

    def last(self, listing: Sequence[Entry] | None = None) -> Link[Body] | None:
        """The latest entry, without reading the others; None if the lane is empty."""
        return next(iter(self._links(listing, slice(-1, None))), None)

    def append(
        self,
        request: str,
        make: Callable[[list[Link[Body]]], Body | None],
        enclosed: bytes | None = None,
        is_likely_empty: bool = False,
    ) -> list[Link[Body]]:
        """Add an entry, unless the lane has one for this request, and give the lane up to it.

        `make` gives its body from the entries before it, and is asked again whenever another writer
        comes first. If it gives None, nothing is added. If the lane `is_likely_empty`, the first
        number is tried without looking.
        """
        is_first = is_likely_empty and self.store.memo.any_version(self.key(1)) is None
        links, lost_replies = [] if is_first else self.read(), 0
        while not (own := [link for link in links if link.id == request]):
            if (body := make(links)) is None:
                return links
            key, before = self.key(len(links) + 1), _end_at(links[-1]) if links else None
            data = _sealed(before, request, body, enclosed)
            try:
                if self.store.create(key, data):
                    self.store.memo.keep(key, data)
                    return [*links, _link(key, data)]
            except StoreError:
                # It may have landed, or may yet. So the next try is for the same number.
                if (lost_replies := lost_replies + 1) > MOST_LOST_REPLIES:
                    raise
                links = self.read()
            else:
                tried, links = len(links) + 1, self.read()
                if len(links) < tried:
                    raise StoreError(f"{key} is taken, but {self.store.location} does not list it")
        return links[: own[0].number]

    def add(self, request: str, body: Body) -> None:
        """Add an entry that rests on no other, without reading the lane, and mark it as the end."""
        before = documents.load(self.store, self._end_key, End)
        while True:
            key = self.key(before["number"] + 1 if before else 1)
            data = _sealed(before, request, body, None)
            link = _link(key, data if self.store.create(key, data) else self.store.get(key))
            if link.id == request:
                break
            before = _end_at(link)
        self._mark(link, lambda _: True)

    def mark_end(self, links: Sequence[Link[Body]]) -> None:
        """Mark the last of the lane's entries as its end, unless the old mark shows a loss."""
        self._mark(links[-1], lambda end: links[end["number"] - 1].reference == end["entry"])

    def _mark(self, link: Link[Body], is_sound: Callable[[End], bool]) -> None:
        def move(end: End | None) -> End:
            is_kept = end and (end["number"] >= link.number or not is_sound(end))
            return end if end and is_kept else _end_at(link)

        with suppress(StoreError):  # the entry stands, and the next one's mark covers it
            documents.update(self.store, self._end_key, move)

    @property
    def _end_key(self) -> str:
        return f"{LANE_ENDS}{documents.sha256(self.prefix.encode())[:24]}.json"

    def _links(self, listing: Sequence[Entry] | None, wanted: slice) -> list[Link[Body]]:
        listing = self.store.entries(self.prefix) if listing is None else listing
        listed = {entry.key: entry for entry in listing}
        keys = [self.key(n + 1) for n in range(lengths(listing).get(self.prefix, 0))]
        # A listing may show an entry that was made while it ran, and miss the one before.
        found = {key: self._unlisted(key) for key in keys if key not in listed}
        chosen = [listed[key] for key in keys[wanted] if key in listed]
        found |= zip((entry.key for entry in chosen), self.store.recall(chosen), strict=True)
        return [_link(key, found[key]) for key in keys[wanted]]

    def _unlisted(self, key: str) -> bytes:
        try:
            return self.store.get(key)
        except NotFound as error:
            raise Corrupt(f"{key} has been removed from the store") from error


def lengths(listing: Sequence[Entry]) -> dict[str, int]:
    """The number of the last entry of each lane in a listing, by the lane's prefix."""
    found: dict[str, int] = {}
    for entry in listing:
        if numbered := NUMBERED.fullmatch(entry.key):
            found[numbered[1]] = max(found.get(numbered[1], 0), int(numbered[2]))
    return found


def _end_at(link: Link[Body]) -> End:
    return {"number": link.number, "entry": link.reference}


def _sealed(before: End | None, request: str, body: Body, enclosed: bytes | None) -> bytes:
    document = {
        "format_version": documents.FORMAT_VERSION,
        "number": before["number"] + 1 if before else 1,
        "id": request,
        "previous": before["entry"] if before else None,
        "body": body,
    }
    return documents.seal(documents.enclosing(document, enclosed))


@lru_cache(1024)
def _link(key: str, data: bytes) -> Link[Any]:
    found = documents.unseal(data, key)
    if not key.endswith(f"{found.get('number', 0):06}.json"):
        raise Corrupt(f"{key} is not the entry that was written under that number")
    reference: Reference = {"key": key, "sha256": documents.sha256(data)}
    return Link(found["number"], found["id"], reference, found["previous"], found["body"])
