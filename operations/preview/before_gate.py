"""Clearing the bids that stand before the gate, for the operators alone."""

from collections.abc import Sequence
from datetime import date
from time import monotonic
from typing import TypedDict

import pandas as pd

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import inbox
from operations.bidding.history import History, history_of, stand_ins
from operations.bidding.receipts import records
from operations.bidding.standing import Standing, standing_bids
from operations.bidding.usual_bids import compare_with, names_its_bidders
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import COUNTED, auction_rules, closure_of, reopening_of
from operations.day.timetable import timetable_of
from operations.participants.eligibility import Eligibility
from operations.preview.price_impact import (
    MeasuredFinding,
    PriceImpact,
    effect_of,
    in_words,
    measured_finding,
    some_of,
)
from operations.results.result import Result
from operations.solving.settings import SolveSettings
from operations.solving.worker import WorkerPool
from storage import documents
from storage.base import Store
from storage.documents import Reference, Stored
from storage.keys import DayKeys
from validation.footprint import footprint_of
from validation.habits import MISSING, unusual_bidders
from validation.screening import Screening, screen

LONGEST_SECONDS = 240


class StandIn(TypedDict):
    """A usual bidder that is missing, and the earlier day whose bids take the place of its own."""

    participant: str
    from_day: str


class Preview(Stored):
    """The stored record of one preview: the prices that the bids give, and what looks wrong."""

    day: str
    made: str
    gate: str
    like_days: list[str]
    bids: int
    """The valid ones that have been sent."""
    refused_bids: int
    stand_ins: list[StandIn]
    """For the usual bidders who are missing, the largest first."""
    if_they_stay_away: str | None
    halt: str | None
    status: str | None
    surplus_try: float | None
    prices: list[float]
    """With the stand-ins."""
    findings: list[str]
    """About the book as a whole."""
    unusual: list[MeasuredFinding]
    expectations: Reference


def preview(
    market: Market, day: date, pool: WorkerPool | None = None, answer: bool = True
) -> Preview:
    """Clear the bids that stand, store the preview and raise its alerts.

    With `answer`, waiting files get their receipts first. Raises `MarketError` if the day is
    closed.
    """
    if not pool:
        with WorkerPool(SolveSettings(all_stages=False).modules()) as own:
            return preview(market, day, own, answer)
    store, timetable = market.store, timetable_of(market.store, day)
    if closure_of(store, day, timetable.auction):
        raise MarketError(f"{day} is closed, so there is nothing to preview: see status, or bids")
    rules = auction_rules(market, day, reopening_of(store, timetable))
    if answer:
        inbox.intake(market, day)
    made, standing = store.now(), standing_bids(store, timetable, records(store, day))
    # It is over by the gate, and then leaves the processors to the close.
    left = (timetable.gate - made).total_seconds()
    deadline = monotonic() + (min(left, LONGEST_SECONDS) if left > 0 else LONGEST_SECONDS)

    eligibility = Eligibility.current(store, day, timetable.gate)
    standing = standing._replace(rows=eligibility.apply(standing.rows, rules))
    history, sent = history_of(store, day, rules.periods), screen(standing.rows, rules)
    absent = history.last_days(missing := _missing(standing, sent, history))
    rows = pd.concat(
        [standing.rows, eligibility.apply(stand_ins(absent, rules), rules)], ignore_index=True
    )
    screening, impact = (
        screen(rows, rules) if missing else sent,
        PriceImpact(rows, rules, pool, deadline),
    )
    compared = compare_with(history, screening.book)
    unusual = [one for one in compared.unusual if one["participant"] not in absent]
    halt, result, away = screening.halt_cause(market.settings.max_refused_share), None, None
    if halt:
        measured = [measured_finding([one], "the day would be halted") for one in unusual]
    else:
        result = impact.clear(screening)
        measured = impact.measure(result, unusual, history)
        away = _if_they_stay_away(market, sent, result, impact) if missing else None

    suites = documents.seal(compared.suites)
    found: Preview = {
        "day": day.isoformat(),
        "made": made.isoformat(),
        "gate": timetable.gate.isoformat(),
        "like_days": [past.day.isoformat() for past in history.days],
        "bids": int(sent.book.rows["bid"].nunique()),
        "refused_bids": len(sent.refused),
        "stand_ins": [{"participant": name, "from_day": str(absent[name].day)} for name in missing],
        "if_they_stay_away": away,
        "halt": halt,
        "status": result.status if result else None,
        "surplus_try": result.surplus_try if result else None,
        "prices": result.prices["price"].tolist() if result else [],
        "findings": [f"{check}: {message}" for check, message in compared.market],
        "unusual": measured,
        "expectations": documents.keep_by_content(
            store, DayKeys(day).files, "expectations.json", suites
        ),
    }
    _alert(store, day, found, timetable.occasion)
    store.put(f"{DayKeys(day).previews}{made:%Y%m%dT%H%M%S.%fZ}.json", documents.seal(found))
    return found


def _missing(standing: Standing, sent: Screening, history: History) -> list[str]:
    """The usual bidders that have sent nothing.

    Whoever has withdrawn, or has only refused bids, has sent something: it is unusual, but not
    missing.
    """
    if not names_its_bidders(sent.book):
        return []
    present = {file["participant"] for file in standing.files if file["fate"] == COUNTED}
    present |= set(standing.rows["participant"])
    unusual = unusual_bidders(footprint_of(sent.book), history.footprints)
    return [
        o["participant"]
        for o in unusual
        if MISSING in o["checks"] and o["participant"] not in present
    ]


def _if_they_stay_away(market: Market, sent: Screening, result: Result, impact: PriceImpact) -> str:
    if cause := sent.halt_cause(market.settings.max_refused_share):
        return f"the day is halted, as {cause}"
    return f"that {in_words(effect_of(impact.clear(sent), result))}"


def _alert(store: Store, day: date, found: Preview, occasion: str) -> None:
    """Raise the preview's alerts, the gravest first, but none that an earlier preview raised."""
    gate = f"The gate is at {local(found['gate'])}"
    if halt := found["halt"]:
        raise_alert(store, day, AlertKind.WOULD_HALT, f"{halt}. {gate}", occasion + halt)
    for one in found["unusual"]:
        if one["matters"] and not halt:
            raise_alert(
                store,
                day,
                AlertKind.UNUSUAL_BIDS,
                f"{one['message']}. {gate}",
                occasion + one["finding"],
                one["participants"][0] if len(one["participants"]) == 1 else None,
            )
    for finding in found["findings"]:
        check = finding.partition(":")[0]
        raise_alert(store, day, AlertKind.UNUSUAL_BIDS, f"{finding}. {gate}", occasion + check)
    if missing := [one["participant"] for one in found["stand_ins"]]:
        cause = f"{missing_line(found, missing)}. {gate}"
        raise_alert(store, day, AlertKind.MISSING_BIDDERS, cause, occasion + repr(sorted(missing)))


def missing_line(found: Preview, missing: Sequence[str]) -> str:
    """A sentence on the usual bidders that are missing, and on the effect if they stay away."""
    away = f". If they stay away, {found['if_they_stay_away']}" * bool(found["if_they_stay_away"])
    return f"{len(missing):,} usual bidder(s) have sent nothing: {some_of(missing)}{away}"
