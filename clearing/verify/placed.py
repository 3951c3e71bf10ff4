"""Checks of the blocks and flexible bids: rules c to h, the pricing rule and side payments."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import fsum
from typing import Any

import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY, Book, records
from clearing.result import (
    ACCEPTED,
    PARADOXICALLY_ACCEPTED,
    PARADOXICALLY_REJECTED,
    REJECTED,
    WAIVED,
    Settlement,
)
from clearing.rules import NO_PARADOXICAL_ACCEPTANCE, NO_PARADOXICAL_REJECTION
from clearing.verify.hourly import HourlyPeriod
from clearing.verify.violation import Violation, name_bid

OUT_OF_THE_MONEY = 1e-6 - 2e-11
AT_THE_MONEY = 1e-9 + 2e-10
"""The loss per MWh that is only the prices' last digits."""
Schedule = dict[int, int]
"""Lots by period; positive buys."""


@dataclass(frozen=True)
class PlacedBid:
    """A block or flexible bid as it was made, with the result's matches and decision for it."""

    key: tuple[str, str]
    parent: tuple[str, str] | None
    is_block: bool
    price_cents: int
    schedules: list[Schedule]
    """Every way in which it can be accepted."""
    matched: list[tuple[int, int]]
    decision: Any
    group: tuple[str, str, str] | None = None
    """The participant, zone and name of its exclusive group."""
    zone: str = ""

    @property
    def name(self) -> str:
        """The bid's id and participant, as a violation's message gives them."""
        return name_bid(*self.key)

    @property
    def accepted(self) -> bool:
        """Whether the result marks it accepted, paradoxically or not."""
        return self.decision.status in (ACCEPTED, PARADOXICALLY_ACCEPTED)

    def gain(self, schedule: Schedule, prices: Sequence[float]) -> float:
        """What it would gain in that schedule at the prices, in TRY/MWh; negative is a loss."""
        total = sum(schedule.values())
        return (self.price_cents / 100 - _average(schedule, prices)) * total / abs(total)


def _average(schedule: Schedule, prices: Sequence[float]) -> float:
    return sum(lots * prices[t - 1] for t, lots in schedule.items()) / sum(schedule.values())


def placed_bids(book: Book, result: Settlement) -> list[PlacedBid]:
    """The book's blocks and flexible bids with their results, in order of priority."""
    rows: dict[tuple[Any, Any], list[Any]] = defaultdict(list)
    for row in records(book.of_type(BLOCK, FLEXIBLE)):
        rows[row.participant, row.bid_id].append(row)
    matched: dict[tuple[Any, Any], list[Any]] = defaultdict(list)
    for row in records(result.matches[result.matches["bid_type"].array != HOURLY]):
        matched[row.participant, row.bid_id].append((row.period, row.quantity))
    decisions = {(row.participant, row.bid_id): row for row in records(result.decisions)}

    bids = []
    for key, (head, *_) in rows.items():
        lots = [row.quantity for row in rows[key] for _ in range(row.num_periods)]
        last = head.period if head.bid_type == BLOCK else head.end_period + 1 - len(lots)
        bids.append(
            PlacedBid(
                key=key,
                parent=(head.participant, head.link) if head.link else None,
                is_block=head.bid_type == BLOCK,
                price_cents=head.price_cents,
                schedules=[dict(enumerate(lots, start)) for start in range(head.period, last + 1)],
                matched=sorted(matched[key]),
                decision=decisions[key],
                group=(key[0], head.zone, head.exclusive_group) if head.exclusive_group else None,
                zone=head.zone,
            )
        )
    return bids


def excuses(schedule: Schedule, periods: list[HourlyPeriod]) -> Iterator[str]:
    """The grounds on which a placement loses its protection."""
    for number, lots in schedule.items():
        period, side = periods[number - 1], "sellers" if lots < 0 else "buyers"
        if lots and period.is_curtailed(lots < 0):
            yield f"the {side} of period {number} are curtailed"
        if abs(lots) > (room := period.room(lots < 0)):
            yield f"period {number} can absorb only {room:,.0f} more lots at any price"


def accepted_families(bids: list[PlacedBid]) -> Iterator[list[PlacedBid]]:
    """Each bid that trades, followed by its descendants that trade."""
    trading = [bid for bid in bids if bid.accepted and any(lots for _, lots in bid.matched)]
    children = defaultdict(list)
    for bid in trading:
        children[bid.parent].append(bid)
    for head in trading:
        family = [head]
        for member in family:
            family += children[member.key]
        yield family


def family_gain(family: list[PlacedBid], prices: Sequence[float]) -> float:
    """What the bids gain together at the prices, in TRY per MWh of all that they trade."""
    trades = [(bid.price_cents / 100, t, lots) for bid in family for t, lots in bid.matched]
    gain = fsum(lots * (price - prices[t - 1]) for price, t, lots in trades)
    return gain / sum(abs(lots) for *_, lots in trades)


def check_placed_bids(
    bids: list[PlacedBid], periods: list[HourlyPeriod], pricing: str = NO_PARADOXICAL_REJECTION
) -> Iterator[Violation]:
    """Yield the violations of rules c to h, the pricing rule, ties, statuses and payments."""
    accepted = {bid.key for bid in bids if bid.accepted}
    chosen: dict[object, PlacedBid] = {bid.group: bid for bid in bids if bid.accepted and bid.group}
    for bid in bids:
        if bid.accepted and (other := chosen.get(bid.group, bid)) is not bid:
            yield Violation("exclusive_group", f"{bid.name} is accepted, and so is {other.name}")
        if bid.decision.price != bid.price_cents / 100:
            yield Violation("decisions", f"{bid.name} is shown with another price than its own")
        if bid.accepted and bid.parent and bid.parent not in accepted:
            yield Violation("f", f"{bid.name} is accepted without its parent")
        if bid.accepted:
            yield from _check_accepted(bid, periods, pricing != NO_PARADOXICAL_ACCEPTANCE)
            continue
        if pricing == NO_PARADOXICAL_REJECTION and bid.group not in chosen:
            yield from _check_rejected(bid, periods, _check_protected(bid, periods))
        else:
            is_free = (not bid.parent or bid.parent in accepted) and bid.group not in chosen
            yield from _check_rejected(bid, periods, _check_unprotected(bid, periods, is_free))
    if pricing == NO_PARADOXICAL_ACCEPTANCE:
        yield from _check_no_loss(bids, periods)
    yield from _check_ties(bids)


def _check_accepted(
    bid: PlacedBid, periods: list[HourlyPeriod], is_paid: bool
) -> Iterator[Violation]:
    schedule = next((s for s in bid.schedules if list(s.items()) == bid.matched), None)
    if schedule is None:
        rule = "c" if bid.is_block else "h" if len(bid.matched) > len(bid.schedules[0]) else "d"
        yield Violation(
            rule, f"{bid.name} must trade its whole quantity, once, in periods open to it"
        )
        return
    if pd.isna(bid.decision.start_period) or bid.decision.start_period != min(schedule):
        yield Violation("decisions", f"{bid.name} starts in period {min(schedule)}")
    cents = [round(period.published.price * 100) for period in periods]
    overpaid = sum(lots * (cents[t - 1] - bid.price_cents) for t, lots in schedule.items())
    overpaid *= is_paid
    yield from _check_shown(bid, periods, schedule, Fraction(max(overpaid, 0), 1000))
    if (bid.decision.status == PARADOXICALLY_ACCEPTED) != (overpaid > 0):
        yield Violation("decisions", f"{bid.name} is wrongly marked {bid.decision.status}")


def _check_rejected(
    bid: PlacedBid, periods: list[HourlyPeriod], of_status: Iterator[Violation]
) -> Iterator[Violation]:
    if bid.matched or not pd.isna(bid.decision.start_period):
        yield Violation("c" if bid.is_block else "d", f"{bid.name} is rejected, yet it is placed")
    yield from of_status
    published = [period.published.price for period in periods]
    yield from _check_shown(
        bid, periods, max(bid.schedules, key=lambda s: bid.gain(s, published)), Fraction()
    )


def _check_protected(bid: PlacedBid, periods: list[HourlyPeriod]) -> Iterator[Violation]:
    exact = [period.price for period in periods]
    in_the_money = [
        s for s in bid.schedules if not bid.parent and bid.gain(s, exact) > -OUT_OF_THE_MONEY
    ]
    if not all(any(excuses(schedule, periods)) for schedule in in_the_money):
        rule = "waiver" if bid.decision.status == WAIVED else "e" if bid.is_block else "g"
        yield Violation(rule, f"{bid.name} is rejected although it is not out of the money")
    elif bid.decision.status != (WAIVED if in_the_money else REJECTED):
        yield Violation("decisions", f"{bid.name} is wrongly marked {bid.decision.status}")


def _check_unprotected(
    bid: PlacedBid, periods: list[HourlyPeriod], is_free: bool
) -> Iterator[Violation]:
    """Yield a violation if a rejected bid has the wrong status, where no bid is protected.

    `is_free` says that neither a parent's rejection nor an alternative's acceptance forces its own.
    """
    exact = [period.price for period in periods]
    gains = is_free and any(bid.gain(s, exact) >= OUT_OF_THE_MONEY for s in bid.schedules)
    if bid.decision.status != (PARADOXICALLY_REJECTED if gains else REJECTED):
        yield Violation("decisions", f"{bid.name} is wrongly marked {bid.decision.status}")


def _check_no_loss(bids: list[PlacedBid], periods: list[HourlyPeriod]) -> Iterator[Violation]:
    exact = [period.price for period in periods]
    whole = [bid for bid in bids if dict(bid.matched) in bid.schedules]
    for family in accepted_families(whole):
        if (loss := -family_gain(family, exact)) > AT_THE_MONEY:
            others = ", with its descendants," * (len(family) > 1)
            message = f"{family[0].name}{others} is accepted at a loss of {loss:.9g} a MWh"
            yield Violation("no_loss", message)


def _check_shown(
    bid: PlacedBid, periods: list[HourlyPeriod], schedule: Schedule, loss: Fraction
) -> Iterator[Violation]:
    average = _average(schedule, [period.published.price for period in periods])
    if abs(bid.decision.average_price - average) > 1e-6:
        yield Violation("decisions", f"{bid.name} has an average price of {average:.6f}")
    if abs(bid.decision.side_payment_try - loss) > 1e-4:
        paid = bid.decision.side_payment_try
        yield Violation("side_payment", f"{bid.name} is due {float(loss):.3f}, not {paid}")


def _check_ties(bids: list[PlacedBid]) -> Iterator[Violation]:
    parents, passed_over = {bid.parent for bid in bids}, {}
    for bid in bids:
        terms = (bid.parent, bid.group, bid.price_cents, str(bid.schedules))
        if not bid.accepted:
            passed_over[terms] = bid.name
        elif terms in passed_over and bid.key not in parents:
            yield Violation(
                "ties", f"{bid.name} is accepted before the identical {passed_over[terms]}"
            )
