"""Explaining the decision on a block or a flexible bid."""

from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any

from clearing.rules import NO_PARADOXICAL_ACCEPTANCE, NO_PARADOXICAL_REJECTION, UNRESTRICTED
from clearing.verify.hourly import HourlyPeriod
from clearing.verify.placed import (
    OUT_OF_THE_MONEY,
    PlacedBid,
    Schedule,
    accepted_families,
    excuses,
    family_gain,
)
from operations.results.explain.words import number, periods_from


def explain_placed(
    bid: PlacedBid, bids: list[PlacedBid], periods: list[HourlyPeriod], summary: Mapping[str, Any]
) -> str:
    """A paragraph on a block or flexible bid: its terms, margin, decision and side payment."""
    exact = [period.price for period in periods]
    best = max(bid.schedules, key=lambda schedule: bid.gain(schedule, exact))
    chosen, currency = "the matching with the greatest surplus", summary.get("currency", "TRY")
    if summary["status"] != "optimal":
        gap = number(summary["gap_try"], 2)
        chosen = f"the best matching found (within {gap} {currency} of the optimum)"
    reasons = _accepted if bid.accepted else _rejected
    if (pricing := summary["rules"].get("pricing", NO_PARADOXICAL_REJECTION)) == UNRESTRICTED:
        reasons = _unrestricted
    elif pricing == NO_PARADOXICAL_ACCEPTANCE:
        reasons = _without_losses
    if bid.group and any(other.accepted for other in bids if other.group == bid.group):
        reasons = _in_group
    return " ".join(
        [
            _terms(bid, currency),
            _margin(bid, dict(bid.matched) or best, periods),
            *reasons(bid, best, bids, periods, chosen),
            _payment(bid, currency),
        ]
    )


def _terms(bid: PlacedBid, currency: str) -> str:
    lots, decision = list(bid.schedules[0].values()), bid.decision
    size = f"{abs(lots[0]):,} lots a period"
    if len(set(lots)) > 1:
        size = ", ".join(str(abs(quantity)) for quantity in lots) + " lots in turn"
    when = periods_from(min(bid.schedules[0]), max(bid.schedules[-1]))
    when = f"in {when}" if bid.is_block else f"for {len(lots)} period(s) anywhere in {when}"
    side, status = "buy" if sum(lots) > 0 else "sell", decision.status.replace("_", " ")
    return (
        f"The {decision.bid_type} {bid.name} offers to {side} {size} {when}, "
        f"at {number(decision.price)} {currency}/MWh. It is {status}."
    )


def _margin(bid: PlacedBid, schedule: Schedule, periods: list[HourlyPeriod]) -> str:
    where = periods_from(min(schedule), max(schedule))
    if not bid.is_block:
        where += ", where it is placed," if bid.accepted else ", its best placement,"
    gain = bid.gain(schedule, [period.price for period in periods])
    average = bid.decision.price - gain * (1 if sum(schedule.values()) > 0 else -1)
    weighted = ", weighted by its quantities," * (len(set(schedule.values())) > 1)
    return (
        f"The average unrounded price{weighted} in {where} is {number(average)}, so it is "
        f"{_standing(gain)}."
    )


def _standing(gain: float) -> str:
    if abs(gain) < OUT_OF_THE_MONEY:
        return "at the money"
    return f"{number(abs(gain))} {'in' if gain > 0 else 'out of'} the money"


def _accepted(
    bid: PlacedBid, best: Schedule, bids: list[PlacedBid], periods: list[HourlyPeriod], chosen: str
) -> Iterator[str]:
    exact, rule = [period.price for period in periods], "e" if bid.is_block else "g"
    if bid.parent:
        yield (
            f"Its parent {bid.parent[1]!r} is accepted, so rule f allows it, and {chosen} "
            "includes it."
        )
    elif bid.gain(best, exact) > -OUT_OF_THE_MONEY:
        where = "" if bid.is_block else " anywhere in its window"
        yield f"Rule {rule} protects a bid in or at the money{where}: it must be accepted."
    elif (without := _gain_without(bid, periods)) is not None and without > -OUT_OF_THE_MONEY:
        yield (
            "Without it, and with every other decision as it is, prices would leave it "
            f"{_standing(without)}, and rule {rule} forbids rejecting such a bid."
        )
    else:
        yield (
            f"The rules allow a bid to be accepted at a loss, and {chosen} under them includes "
            "this one."
        )
    if children := [
        repr(other.key[1]) for other in bids if other.parent == bid.key and other.accepted
    ]:
        yield (
            f"Under rule f, its accepted child(ren) {', '.join(children)} could not trade "
            "without it."
        )
    if bid.gain(best, exact) > bid.gain(dict(bid.matched), exact) + OUT_OF_THE_MONEY:
        yield (
            f"It would gain more in {periods_from(min(best), max(best))}, but a flexible bid "
            "is placed "
            "where the market as a whole gains most."
        )


def _gain_without(bid: PlacedBid, periods: list[HourlyPeriod]) -> float | None:
    """The bid's best margin at the prices that would balance if it alone were taken out.

    None if some period could then not balance, or if that would depend on other zones.
    """
    if bid.zone:
        return None
    prices = [period.price for period in periods]
    for at, lots in bid.matched:
        period, supply = periods[at - 1], periods[at - 1].net_supply + lots
        if not period.absorbable[0] <= supply <= period.absorbable[1]:
            return None
        # Of a range of prices, take the end that is worst for the bid.
        low, high = period.floor, period.cap
        while high - low > 1e-9:
            middle = (low + high) / 2
            excess = period.offers(middle).sum() - supply
            low, high = (
                (middle, high) if excess > 0 or (excess == 0 and lots > 0) else (low, middle)
            )
        prices[at - 1] = low
    return max(bid.gain(schedule, prices) for schedule in bid.schedules)


def _rejected(
    bid: PlacedBid, best: Schedule, bids: list[PlacedBid], periods: list[HourlyPeriod], chosen: str
) -> Iterator[str]:
    rule = "e" if bid.is_block else "g"
    if orphaned := _orphaned(bid, bids):
        yield orphaned
    elif bid.parent:
        yield (
            f"Its parent {bid.parent[1]!r} is accepted, but rule e does not protect a child, "
            "even one "
            f"in the money, and {chosen} leaves it out."
        )
    elif bid.gain(best, [period.price for period in periods]) > -OUT_OF_THE_MONEY:
        yield (
            f"Rule {rule} would protect it, but is waived, because {next(excuses(best, periods))}."
        )
    else:
        yield (
            f"Rule {rule} allows a bid that is out of the money to be rejected, and {chosen} "
            "leaves it out."
        )
    yield from _outranked(bid, bids)


def _in_group(
    bid: PlacedBid, best: Schedule, bids: list[PlacedBid], periods: list[HourlyPeriod], chosen: str
) -> Iterator[str]:
    assert bid.group
    taken = next(other for other in bids if other.accepted and other.group == bid.group)
    yield (
        f"At most one block of the exclusive group {bid.group[2]!r} can be accepted, and {chosen} "
        f"includes {taken.key[1]!r}. The others then have no claim, even if they are in the money."
    )


def _unrestricted(
    bid: PlacedBid, best: Schedule, bids: list[PlacedBid], periods: list[HourlyPeriod], chosen: str
) -> Iterator[str]:
    yield _orphaned(bid, bids) or (
        f"Under unrestricted pricing a bid's own gain decides nothing, and {chosen} "
        f"{'includes it' if bid.accepted else 'leaves it out'}."
    )
    yield from _outranked(bid, bids)


def _without_losses(
    bid: PlacedBid, best: Schedule, bids: list[PlacedBid], periods: list[HourlyPeriod], chosen: str
) -> Iterator[str]:
    if not bid.accepted:
        yield _orphaned(bid, bids) or (
            "The pricing rule forbids accepting a bid at a loss and protects none from rejection, "
            f"and {chosen} under it leaves this one out."
        )
        yield from _outranked(bid, bids)
        return
    family = next(family for family in accepted_families(bids) if family[0] is bid)
    if descendants := [repr(member.key[1]) for member in family[1:]]:
        gain = family_gain(family, [period.price for period in periods])
        yield f"With its accepted descendant(s) {', '.join(descendants)} it is {_standing(gain)}."
    yield f"So it makes no loss, as the pricing rule demands, and {chosen} includes it."


def _orphaned(bid: PlacedBid, bids: list[PlacedBid]) -> str | None:
    if bid.parent and not next(other for other in bids if other.key == bid.parent).accepted:
        return f"Its parent {bid.parent[1]!r} is not accepted, so rule f forbids accepting it."
    return None


def _outranked(bid: PlacedBid, bids: list[PlacedBid]) -> Iterator[str]:
    if bid.accepted:
        return
    terms = (bid.parent, bid.price_cents, bid.schedules)
    earlier = takewhile(lambda other: other is not bid, bids)
    if any(o.accepted and (o.parent, o.price_cents, o.schedules) == terms for o in earlier):
        yield (
            "An identical bid was accepted ahead of it: the earlier submission wins, then the "
            "lower id."
        )


def _payment(bid: PlacedBid, currency: str) -> str:
    if not bid.decision.side_payment_try:
        return "No side payment is due."
    energy = abs(sum(lots for _, lots in bid.matched)) / 10
    loss = abs(bid.decision.price - bid.decision.average_price)
    return (
        f"At the published prices, which average {number(bid.decision.average_price)}, it "
        f"loses {number(loss)} "
        f"on each of {number(energy, 1, 0)} MWh, so its side payment is "
        f"{number(bid.decision.side_payment_try, 3)} {currency}."
    )
