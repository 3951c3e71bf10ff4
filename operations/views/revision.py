"""A published revision, loaded once for all who ask about it."""

from datetime import date
from functools import cached_property
from threading import Condition

from cachetools import LRUCache, cached

from operations.auction.editions import participants_of
from operations.auction.statements import ledger_before
from operations.day.published import Pointer, published_result, require_pointer
from operations.results.explain.explainer import Explainer
from operations.results.statements.own import Ledger
from storage.base import Store
from storage.snapshot import behind

MOST_KEPT = 4


class Revision:
    """One published revision's result and ledger, which are read from the store as it is made."""

    def __init__(self, store: Store, day: date, number: int) -> None:
        self._store, self.day, self.number = store, day, number
        self.result = published_result(store, day, number)
        self.ledger = Ledger(self.result, number)

    @cached_property
    def before(self) -> Ledger | None:
        """The ledger of the revision before; None if this is the first, or that one is damaged."""
        return ledger_before(self._store, self.day, self.number)

    @cached_property
    def explainer(self) -> Explainer:
        """The explainer of this result's bids, which is prepared once for all of them."""
        return Explainer(self.result)

    @cached_property
    def participants(self) -> set[str]:
        """Those who get a statement, with any whose bids a correction has removed."""
        return set(participants_of(self.ledger, self.before))


def revision_of(store: Store, day: date, number: int) -> Revision:
    """The day's revision with this number, from memory if it was loaded lately."""
    return _loaded(behind(store), day, number, require_pointer(store, day)["manifest"]["sha256"])


@cached(LRUCache(MOST_KEPT), condition=Condition())
def _loaded(store: Store, day: date, number: int, _lineage: str) -> Revision:
    """Load a revision, and keep it under `_lineage` too: the hash of the day's current manifest.

    A store that is restored from a backup can give the same number to another result.
    """
    return Revision(store, day, number)


def current_revision(store: Store, pointer: Pointer) -> Revision:
    """The revision that the pointer names, from memory if it was loaded lately."""
    return _loaded(
        behind(store),
        date.fromisoformat(pointer["day"]),
        pointer["revision"],
        pointer["manifest"]["sha256"],
    )
