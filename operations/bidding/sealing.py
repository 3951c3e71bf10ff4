"""Fixing which entries an auction's book takes, with no lock and no wait.

Closure first seals the day, and then lists the lanes. A writer looks for the seal after its own
write: if there is none, its entry will be listed. If there is, the list decides; and whoever finds
a seal with no list makes the list, so nobody waits for a closure that was killed.
"""

from datetime import date

from operations.bidding.entries import Backlog
from operations.bidding.history import history_of
from operations.bidding.terms import HistoryReader, Terms
from operations.common.market import Market
from operations.day.step_log import DayState, take_step
from operations.day.timetable import Timetable, timetable_in
from storage.base import Store


def seal(store: Store, closing: Timetable) -> dict[str, int] | None:
    """Seal the auction, and give the number of the last entry that it takes of each lane.

    None if its gate has moved, or it has been reopened, since it began to close.
    """

    def is_same(state: DayState) -> bool:
        now = timetable_in(closing.day, state)
        return (now.closing, now.gate, now.auction) == (True, closing.gate, closing.auction)

    def mark(state: DayState) -> DayState | None:
        return {**state, "is_sealed": True} if is_same(state) and not state["is_sealed"] else None

    state = take_step(store, closing.day, "seal", mark).body["state"]
    if is_same(state) and state["ends"] is None:
        state = _list_ends(store, closing.day, closing.auction)
    return state["ends"] if is_same(state) else None


def terms_now(market: Market, day: date, history: HistoryReader = history_of) -> Terms:
    """The terms for the entries that have been seen so far."""
    while (terms := Terms(market, day, history)).state["is_sealed"]:
        if terms.state["ends"] is not None:
            break
        _list_ends(market.store, day, terms.timetable.auction)
    return terms


def _list_ends(store: Store, day: date, auction: int) -> DayState:
    ends = Backlog(store, day).lengths()

    def note(state: DayState) -> DayState | None:
        is_wanted = state["auction"] == auction and state["ends"] is None
        return {**state, "ends": ends} if is_wanted else None

    return take_step(store, day, "list", note).body["state"]
