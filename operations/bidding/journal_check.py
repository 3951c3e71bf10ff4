"""Verifying a day's journal: every lane's chain, and that its entries give the frozen books."""

from collections.abc import Iterator
from datetime import date

from operations.bidding.entries import Backlog, Sending
from operations.bidding.receipts import in_order, listed_records
from operations.bidding.standing import standing_bids
from operations.day.closure import closure_of, frozen_rows
from operations.day.published import pointer_of
from operations.day.step_log import DayState, steps_of
from operations.day.timetable import timetable_in
from storage.base import Corrupt, Store
from storage.keys import DayKeys
from storage.lanes import Lane
from validation.admission import unmarked


def journal_faults(store: Store, day: date) -> Iterator[str]:
    """What is wrong with the day's journal. A day of format 1 has none, and so no fault."""
    steps = steps_of(store, day).read()
    states = {step.body["state"]["auction"]: step.body["state"] for step in steps}
    if (pointer := pointer_of(store, day)) and (named := pointer.get("step")):
        for step in (step for step in steps if step.reference == named):
            if {
                **(step.body["state"]["pointer"] or {}),
                "step": named,
                "format_version": 1,
            } != pointer:
                yield f"{DayKeys(day).pointer} is not what {named['key']} made it"
    backlog = Backlog(store, day)
    for name in backlog.lengths():
        try:
            Lane[Sending](store, backlog.prefix_of(name)).read(backlog.entries[name])
        except Corrupt as error:
            yield str(error)
    if backlog.lengths() and not states:
        yield f"{DayKeys(day).steps} is empty, though the day's journal has begun"
    for state in states.values():
        yield from _closure_faults(store, day, state, backlog)


def _closure_faults(store: Store, day: date, state: DayState, backlog: Backlog) -> Iterator[str]:
    closure, key = (
        closure_of(store, day, state["auction"]),
        DayKeys(day).closure_of(state["auction"]),
    )
    if not closure or "lanes" not in closure:
        return
    if (ends := state["ends"]) is None:
        yield f"{DayKeys(day).steps} has lost the steps that led to {key}"
        return
    for name, end in ends.items():
        if missing := sorted({*range(1, end + 1)} - backlog.numbers_answered(name)):
            yield f"{DayKeys(day).submissions}{name}+{missing[0]:06} has lost its record"
    sent = in_order(listed_records(store, backlog.all_records))
    rebuilt = standing_bids(store, timetable_in(day, state), sent).rows
    if not unmarked(frozen_rows(store, closure["book"])).equals(rebuilt):
        yield f"the book of {key} is not the one that the day's journal gives"
