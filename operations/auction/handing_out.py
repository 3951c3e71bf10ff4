"""What follows publication: each participant's notice, and readable copies of its files."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

from operations.auction.editions import participants_of, readable_copies
from operations.common.days import local
from operations.day.published import (
    FINAL,
    Pointer,
)
from operations.day.run import Run
from operations.objections.intake import window_end
from operations.participants.notices import notify
from operations.participants.register import current_register
from operations.results.statements.own import ZERO, Ledger
from storage import revisions
from storage.keys import DayKeys

HANDED_OUT = "handed-out"


def hand_out(run: Run, pointer: Pointer, now: Ledger, before: Ledger | None) -> None:
    """Queue the participants' notices, store their readable copies, and record that as done."""
    store, places = run.market.store, DayKeys(run.day)

    def put(copy: tuple[str, str, bytes]) -> None:
        participant, name, data = copy
        store.put(places.participant_revision(participant, pointer["edition"]) + name, data)

    if current_register(store):
        _tell_participants(run, pointer, now, before)
    with ThreadPoolExecutor(revisions.WRITERS) as writers:
        list(writers.map(put, readable_copies(run.day, participants_of(now, before), now, before)))
    run.record(HANDED_OUT, {})


def _tell_participants(run: Run, pointer: Pointer, now: Ledger, before: Ledger | None) -> None:
    store, day, revision = run.market.store, run.day, pointer["revision"]
    end = f" You can object until {local(window_end(store, day, pointer))}." * (
        pointer["status"] != FINAL
    )
    refused, texts = run.result.refused["participant"].value_counts(), {}
    currency = run.rules.currency
    for name in participants_of(now, before):
        own, old = (
            defaultdict(lambda: ZERO, one.totals.get(name, {}) if one else {})
            for one in (now, before)
        )
        change = f", a change of {own['net_try'] - old['net_try']:+,} {currency}" * bool(before)
        texts[name] = (
            f"Revision {revision} is published. You bought {own['bought_mwh']:,} MWh and sold "
            f"{own['sold_mwh']:,} MWh, and {refused.get(name, 0):,} of your bids were refused. "
            f"Your net is {own['net_try']:+,} {currency}{change}. Your statement is under "
            f"{DayKeys(day).participant_revision(name, pointer['edition'])}.{end}"
        )
    notify(
        store,
        day,
        pointer["edition"],
        pointer["published"],
        "correction" if revision > 1 else "result",
        texts,
    )
