"""Faults to plant in the product. Each takes one safeguard away, and the model must notice."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import timedelta
from functools import partial
from unittest.mock import patch

from infra.simulation.world import SimulatedStore
from operations.bidding import answering, outages, server_intake, store_watch
from operations.bidding.answering import Answerer
from operations.bidding.entries import digest_of, whole_at
from operations.bidding.terms import Terms
from operations.steps.operator import Operator

_act, _swap = Operator.act, SimulatedStore.swap


def _overwriting(store: SimulatedStore, key: str, data: bytes, version: str | None) -> bool:
    if "/journal/senders/" not in key:
        return _swap(store, key, data, version)
    store.put(key, data)
    return True


def _planting(
    owner: object, name: str, new: object
) -> Callable[[], AbstractContextManager[object]]:
    return partial(patch.object, owner, name, new)


FAULTS = {
    "an entry is written without its condition": _planting(SimulatedStore, "swap", _overwriting),
    "nothing is overtaken": _planting(answering, "overtaken_types", lambda *_: frozenset()),
    "a call that waited counts as fresh": _planting(server_intake.Call, "is_fresh", True),
    "a call does not look into the inbox": _planting(Answerer, "_files_passed", lambda *_: []),
    "clocks order the book": _planting(answering, "_ties", lambda *_: True),
    "a server trusts its own clock": _planting(store_watch, "clock_error", lambda _: timedelta()),
    "a repeat ignores what came between": _planting(
        answering,
        "repeated",
        lambda new, counted, _: next((r for r in counted if digest_of(r) == digest_of(new)), None),
    ),
    "a receipt ignores the standing bids": _planting(Terms, "_still_standing", lambda *_: []),
    "the first receipt does not bind": _planting(
        Answerer, "_as_told", lambda self, link, _: self._judge(link)
    ),
    "a writer ignores the seal": _planting(
        Terms, "takes", lambda self, link: self.admits(whole_at(link))
    ),
    "a late file is not entered again": _planting(Answerer, "enter_again", lambda _: False),
    "a server drops what the store refused": _planting(store_watch, "MOST_KEPT_OF_A_SENDER", 0),
    "an outage moves no gate": _planting(outages, "_move", lambda *_: False),
    "a stale step is taken": _planting(
        Operator, "act", lambda self, **details: replace(_act(self, **details), seen=None)
    ),
}
