"""Clearing the bids that stand before the gate, for the operators alone; or a closed day's."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from time import monotonic
from typing import NamedTuple, NotRequired, TypedDict, cast

import pandas as pd

from clearing.rules import RuleSet
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import inbox
from operations.bidding.day_lines import lack_of_lines
from operations.bidding.history import History, history_of, stand_ins
from operations.bidding.receipts import records
from operations.bidding.standing import standing_bids
from operations.bidding.usual_bids import compare_with, names_its_bidders
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import (
    COUNTED,
    auction_rules,
    closure_of,
    frozen_rows,
    last_closure,
    reopening_of,
)
from operations.day.timetable import Timetable, timetable_of
from operations.participants.eligibility import Eligibility
from operations.preview.price_impact import (
    MeasuredFinding,
    PriceImpact,
    effect_of,
    in_words,
    measured_finding,
    some_of,
)
from operations.solving.settings import SEARCH_MODULES
from operations.solving.worker import WorkerPool
from storage import documents
from storage.documents import Reference, Stored
from storage.keys import REPLAYS, DayKeys
from validation.footprint import footprint_of
from validation.habits import MISSING, Unusual, small_lots, unusual_bidders
from validation.rule_sets import rules_from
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
    absence_matters: NotRequired[bool]
    """Whether the missing bidders are worth an alert. A record without it says that they are."""
    zones: NotRequired[list[str]]
    """If there are any, `prices` has all periods of one zone, and then of the next."""
    currency: NotRequired[str]


class PlannedAlert(NamedTuple):
    """An alert that a preview calls for."""

    kind: AlertKind
    cause: str
    about: str
    participant: str | None = None


def preview(
    market: Market, day: date, pool: WorkerPool | None = None, answer: bool = True
) -> Preview:
    """Clear the bids that stand, store the preview and raise its alerts.

    With `answer`, waiting files get their receipts first. Raises `MarketError` if the day is
    closed.
    """
    if not pool:
        with WorkerPool(SEARCH_MODULES) as own:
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

    if lack := lack_of_lines(store, day, rules, standing.rows["zone"].unique()):
        raise_alert(store, day, AlertKind.LINES_MISSING, lack, timetable.occasion)
    eligibility = Eligibility.current(store, day, timetable.gate)
    senders = {file["participant"] for file in standing.files if file["fate"] == COUNTED}
    bids = _Bids(eligibility.apply(standing.rows, rules), rules, senders, eligibility)
    found = _examine(market, timetable, made, bids, pool, deadline, DayKeys(day).files)
    for kind, cause, about, participant in alerts_for(found):
        raise_alert(store, day, kind, cause, timetable.occasion + about, participant)
    store.put(f"{DayKeys(day).previews}{made:%Y%m%dT%H%M%S.%fZ}.json", documents.seal(found))
    return found


def back_test(market: Market, day: date, pool: WorkerPool | None = None) -> Preview:
    """The preview that a closed day's book would have had. It is not kept, and alerts nobody.

    Only the days before it count as usual. Raises `MarketError` if the day was never closed.
    """
    if not pool:
        with WorkerPool(SEARCH_MODULES) as own:
            return back_test(market, day, own)
    store, timetable = market.store, timetable_of(market.store, day)
    if not (closure := last_closure(store, day)):
        raise MarketError(f"{day} has no closed book")
    senders = {file["participant"] for file in closure["submissions"] if file["fate"] == COUNTED}
    bids = _Bids(frozen_rows(store, closure["book"]), rules_from(closure["rules"]), senders, None)
    deadline = monotonic() + LONGEST_SECONDS
    return _examine(market, timetable, store.now(), bids, pool, deadline, REPLAYS)


class _Bids(NamedTuple):
    """The rows to examine, and who has sent a file that counts."""

    rows: pd.DataFrame
    rules: RuleSet
    senders: set[str]
    eligibility: Eligibility | None
    """What the stand-ins must pass."""


def _examine(
    market: Market,
    timetable: Timetable,
    made: datetime,
    bids: _Bids,
    pool: WorkerPool,
    deadline: float,
    folder: str,
) -> Preview:
    """Clear and compare the bids. It stores only the suites' results, in `folder`."""
    store, day, rules = market.store, timetable.day, bids.rules
    history, sent = history_of(store, day, rules.periods), screen(bids.rows, rules)
    # Whoever has withdrawn, or has only refused bids, has sent something, and is not missing.
    present = bids.senders | set(bids.rows["participant"])
    absentees = [one for one in _absentees(sent, history) if one["participant"] not in present]
    absent = history.last_days(missing := [one["participant"] for one in absentees])
    standing_in = stand_ins(absent, rules)
    if bids.eligibility:
        standing_in = bids.eligibility.apply(standing_in, rules)
    rows = pd.concat([bids.rows, standing_in], ignore_index=True)
    screening = screen(rows, rules) if missing else sent
    compared, impact = (
        compare_with(history, screening.book),
        PriceImpact(rows, rules, pool, deadline),
    )
    unusual = [
        one | {"is_small": False} if MISSING in one["checks"] else one
        for one in compared.unusual
        if one["participant"] not in absent
    ]
    halt, result, away = screening.halt_cause(market.settings.max_refused_share), None, None
    absence_matters = True
    if halt:
        measured = [measured_finding([one], "the day would be halted") for one in unusual]
    else:
        result = impact.clear(screening)
        measured = impact.measure(result, unusual, history)
        if missing and (cause := sent.halt_cause(market.settings.max_refused_share)):
            away = f"the day is halted, as {cause}"
        elif missing:
            effect = effect_of(impact.clear(sent), result)
            away = f"that {in_words(effect)}"
            # A mistake that matters could hide their effect.
            may_move = effect["matters"] or any(one["matters"] for one in measured)
            absence_matters = may_move and not _are_small(absentees, history)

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
        "absence_matters": absence_matters and bool(missing),
        "halt": halt,
        "status": result.status if result else None,
        "surplus_try": result.surplus_try if result else None,
        "prices": result.prices["price"].tolist() if result else [],
        "findings": [f"{check}: {message}" for check, message in compared.market],
        "unusual": measured,
        "expectations": documents.keep_by_content(store, folder, "expectations.json", suites),
    }
    return found | cast(Preview, result.market if result else {})


def _absentees(sent: Screening, history: History) -> list[Unusual]:
    """The usual bidders that have no valid bids, the largest first."""
    if not names_its_bidders(sent.book):
        return []
    unusual = unusual_bidders(
        footprint_of(sent.book), history.footprints, yesterday=history.yesterday
    )
    return [one for one in unusual if MISSING in one["checks"]]


def _are_small(absentees: Sequence[Unusual], history: History) -> bool:
    """Whether each is small beside the market, and so are all together in the average period."""
    lots = sum(one["lots"] for one in absentees) / history.footprints[0].lots.shape[3]
    return all(one["is_small"] for one in absentees) and lots < small_lots(history.footprints)


def alerts_for(found: Preview) -> Iterator[PlannedAlert]:
    """The alerts that a preview calls for, the gravest first. `about` tells one from another."""
    gate = f"The gate is at {local(found['gate'])}"
    if halt := found["halt"]:
        yield PlannedAlert(AlertKind.WOULD_HALT, f"{halt}. {gate}", halt)
    for one in found["unusual"]:
        if one["matters"] and not halt:
            name = one["participants"][0] if len(one["participants"]) == 1 else None
            yield PlannedAlert(
                AlertKind.UNUSUAL_BIDS, f"{one['message']}. {gate}", one["finding"], name
            )
    for finding in found["findings"]:
        yield PlannedAlert(AlertKind.UNUSUAL_BIDS, f"{finding}. {gate}", finding.partition(":")[0])
    missing = [one["participant"] for one in found["stand_ins"]]
    if missing and found.get("absence_matters", True):
        cause = f"{missing_line(found, missing)}. {gate}"
        yield PlannedAlert(AlertKind.MISSING_BIDDERS, cause, repr(sorted(missing)))


def missing_line(found: Preview, missing: Sequence[str]) -> str:
    """A sentence on the usual bidders that are missing, and on the effect if they stay away."""
    away = f". If they stay away, {found['if_they_stay_away']}" * bool(found["if_they_stay_away"])
    return f"{len(missing):,} usual bidder(s) have sent nothing: {some_of(missing)}{away}"
