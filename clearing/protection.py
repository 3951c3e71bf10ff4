"""What the pricing rule asks of a matching's prices, and the prices that satisfy it."""

from typing import NamedTuple

import numpy as np

from clearing.network import Network, couple, stranded
from clearing.problem import (
    LOSSLESS,
    PROTECTING,
    Problem,
    absorbed,
    is_absorbed,
    is_accepted,
    net_supply,
    price_ranges,
)
from clearing.units import CENTS, LOSS_NOISE, REJECTION_MARGIN, Flags, Floats, Ints

PUBLISHED_MARGIN = 1 / CENTS


class Claims(NamedTuple):
    """Options that the matching passes over, and that must not gain: `weights @ prices < limits`.

    Under rules e and g they are placements. Where no loss is allowed they are rejections.
    """

    options: Ints
    weights: Floats
    limits: Floats
    margin: float = REJECTION_MARGIN
    published_margin: float = PUBLISHED_MARGIN
    """What a price that has to leave the middle of its range aims for."""

    def profits(self, prices: Floats) -> Floats:
        """What each option would gain at the prices, in TRY/MWh."""
        profits: Floats = self.weights @ prices - self.limits
        return profits

    def hold_at(self, prices: Floats) -> bool:
        """Whether the pricing rule holds at the prices: no option gains more than `-margin`."""
        return bool(np.all(self.profits(prices) <= -self.margin))


def waiver_thresholds(problem: Problem) -> Floats:
    """The net supply from which (a seller: upwards, a buyer: downwards) a placement is excused."""
    periods = problem.periods
    selling = np.minimum(periods["floor_lots"], periods["max_lots"] - problem.lots) + 1
    buying = np.maximum(periods["cap_lots"], periods["min_lots"] - problem.lots) - 1
    thresholds: Floats = np.where(problem.lots > 0, selling, buying)
    return thresholds


def is_waived(problem: Problem, lots: Floats) -> Flags:
    """For each option, whether some period's net supply excuses it from rules e and g."""
    if problem.network:
        return _is_waived_in_zone(problem, problem.network, lots)
    beyond = (lots - waiver_thresholds(problem)) * problem.lots >= 0
    waived: Flags = np.any(beyond & (problem.lots != 0), axis=1)
    return waived


def _is_waived_in_zone(problem: Problem, network: Network, lots: Floats) -> Flags:
    """Excess at a limit reaches the option's zone; or with the option it could not be absorbed."""
    periods, taken = network.periods, absorbed(problem, lots)
    waived = np.zeros(len(problem.options), dtype=bool)
    for side, limit, end in ((1, "floor_lots", "max_lots"), (-1, "cap_lots", "min_lots")):
        excess = (lots - problem.periods[limit]).reshape(-1, periods).T.tolist()
        cut = [
            z * periods + t
            for t in range(periods)
            for z in stranded(network, t, side, tuple(excess[t]))
        ]
        waived |= (side * problem.lots[:, cut] > 0).any(axis=1)
        is_tight = side * (taken + problem.lots - problem.periods[end]) > 0
        for option, cell in np.argwhere(is_tight & (side * problem.lots > 0)).tolist():
            if not waived[option]:
                zone, period = divmod(cell, periods)
                over = (lots + problem.lots[option] - problem.periods[end])[period::periods]
                waived[option] = zone in stranded(network, period, side, tuple(over.tolist()))
    return waived


def claims_of(problem: Problem, matching: Ints) -> Claims:
    """The conditions that the pricing rule puts on a matching's prices; none if unrestricted."""
    if problem.pricing == LOSSLESS:
        return _claims_to_no_loss(problem, matching)
    protected = ~is_accepted(problem, matching) & (problem.bids["parent"] < 0)
    protected &= problem.pricing == PROTECTING
    chosen = np.flatnonzero(
        protected[problem.options["bid"]]
        & (problem.options["side"] != 0)
        & ~is_waived(problem, net_supply(problem, matching))
    )
    options = problem.options[chosen]
    weights = problem.lots[chosen] / options["volume"][:, None]
    return Claims(chosen, weights, options["side"] * options["price"])


def _claims_to_no_loss(problem: Problem, matching: Ints) -> Claims:
    """The claim of each accepted bid, together with its accepted descendants, to make no loss."""
    bids, options = problem.bids, problem.options[matching]
    accepted = np.flatnonzero(is_accepted(problem, matching))
    asked = options["side"] * options["price"] * options["volume"]
    sums = np.column_stack([options["volume"], asked, problem.lots[matching]])
    for child in np.flatnonzero(bids["parent"] >= 0)[::-1]:
        sums[bids["parent"][child]] += sums[child]
    losses = -sums[accepted] / sums[accepted, :1]
    return Claims(bids["rejection"][accepted], losses[:, 2:], losses[:, 1], -LOSS_NOISE, 0.0)


def clearing_prices(problem: Problem, matching: Ints) -> Floats | None:
    """The unrounded prices to publish with a matching, or None if no prices make it valid."""
    lots, network = net_supply(problem, matching), problem.network
    lowest, highest = price_ranges(problem, lots)
    middles = centres = (lowest + highest) / 2
    if network:
        middles = couple(network, lots).middles(network.borders, lowest, highest)
    claims = claims_of(problem, matching)
    if claims.hold_at(middles):
        return middles
    reach = (highest - lowest) / 2
    if np.any(claims.profits(centres) - np.abs(claims.weights) @ reach > -claims.margin):
        return None

    # SciPy is slow to import and rarely needed.
    from clearing.price_ranges import nearest_coupled_shift, nearest_shift

    room, margin = -claims.profits(middles), claims.published_margin
    if network:
        # Zones that no line joins to a wronged bid keep their middles, as they would alone.
        moves = network.joined_to(np.abs(claims.weights[room < claims.margin]).sum(axis=0) > 0)
        limits, coupling = (
            (np.where(moves, end, middles) for end in (lowest, highest)),
            couple(network, lots),
        )
        shift = nearest_coupled_shift(
            coupling, middles, tuple(limits), claims.weights, room, margin
        )
        prices = coupling.ordered(np.clip(middles + shift, lowest, highest))
    else:
        prices = np.clip(
            middles + nearest_shift(claims.weights, room, reach, margin), lowest, highest
        )
    return prices if claims.hold_at(prices) else None


def is_valid(problem: Problem, matching: Ints) -> bool:
    """Whether links hold, every period can balance, and some prices keep the pricing rule."""
    accepted, parents = is_accepted(problem, matching), problem.bids["parent"]
    return bool(
        np.all(accepted[parents[accepted & (parents >= 0)]])
        and np.all(is_absorbed(problem, net_supply(problem, matching)))
        and clearing_prices(problem, matching) is not None
    )
