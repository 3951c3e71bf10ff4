"""A matching that is cheap to change and to value: what all heuristics work on."""

from typing import NamedTuple

import numpy as np

from clearing.coupling import LOTS, table_width
from clearing.curves import (
    HIGHEST,
    LOWEST,
    PRICED_ROWS,
    SURPLUS,
    family_profit,
    has_zones,
    point_at,
    price_zones,
    profit_at,
    waiving_period,
)
from clearing.kernel import entry_kernel, indexes, inline_kernel, kernel, on_stack
from clearing.network import Network
from clearing.problem import LOSSLESS, PROTECTING, Problem
from clearing.units import LOSS_NOISE, LOT_MWH, REJECTION_MARGIN, TIE_TRY, Floats, Ints

OVERFLOW_TRY_PER_LOT = 1e7


class Trial(NamedTuple):
    """A matching under change, with its net supply, prices, surplus and undo journal.

    Price ranges are judged at their midpoints, so a trial that is valid is truly valid.
    """

    matching: Ints
    lots: Floats
    priced_lots: Floats
    prices: Floats
    surplus: Floats
    """Of each period at `priced_lots`, and last of the accepted bids."""
    journal: Ints
    """Its length, then the options given up since `commit`."""
    guarded: Ints
    """The bids to watch, of those that the pricing rule concerns."""
    slopes: Floats = np.zeros(0)
    """What a lot more would gain in each period at `priced_lots`; NaN where that overflows."""


def new_trial(problem: Problem, guarded: Ints) -> Trial:
    """A trial with every bid rejected, which checks the pricing rule for the `guarded` bids."""
    periods = len(problem.periods)
    is_protected = (problem.bids["parent"][guarded] < 0) & (problem.pricing == PROTECTING)
    return Trial(
        matching=problem.bids["rejection"].copy(),
        lots=np.zeros(periods),
        priced_lots=np.full(periods, np.nan),
        prices=np.zeros(periods),
        surplus=np.zeros(periods + 1),
        journal=np.zeros(4 * len(problem.bids) + 2, dtype=np.int64),
        guarded=guarded[is_protected | (problem.pricing == LOSSLESS)],
        slopes=np.zeros(periods),
    )


@kernel
def copy_into(target: Ints, source: Ints) -> None:
    """Copy `source` over the start of `target`, without allocating."""
    for index in range(len(source)):
        target[index] = source[index]


@inline_kernel
def _switch(problem: Problem, trial: Trial, option: int) -> None:
    new = problem.options[option]
    previous = trial.matching[new.bid]
    old = problem.options[previous]
    for period in indexes(old.first, old.stop):
        trial.lots[period] -= problem.lots[previous, period]
    for period in indexes(new.first, new.stop):
        trial.lots[period] += problem.lots[option, period]
    trial.surplus[-1] += new.surplus - old.surplus
    trial.matching[new.bid] = option


@inline_kernel
def _record(problem: Problem, trial: Trial, option: int) -> None:
    previous = trial.matching[problem.options[option].bid]
    if previous != option:
        trial.journal[0] += 1
        trial.journal[trial.journal[0]] = previous
        _switch(problem, trial, option)


@kernel
def choose(problem: Problem, trial: Trial, option: int) -> None:
    """Take an option, accepting the bid's ancestors or rejecting its descendants as needed."""
    index = problem.options[option].bid
    bid = problem.bids[index]
    if option == bid.rejection:
        for member in range(index, bid.family_stop):
            _record(problem, trial, problem.bids[member].rejection)
        return
    _record(problem, trial, option)
    while bid.parent >= 0:
        bid = problem.bids[bid.parent]
        _record(problem, trial, bid.first)


@kernel
def flip(problem: Problem, trial: Trial, index: int) -> None:
    """Accept a rejected bid at its first placement, or reject an accepted one, by `choose`."""
    bid = problem.bids[index]
    choose(problem, trial, bid.first if trial.matching[index] == bid.rejection else bid.rejection)


@kernel
def commit(trial: Trial) -> None:
    """Keep the changes made so far, so that `undo` comes back to this matching."""
    trial.journal[0] = 0


@kernel
def undo(problem: Problem, trial: Trial) -> None:
    """Go back to the last `commit`."""
    for entry in range(trial.journal[0], 0, -1):
        _switch(problem, trial, trial.journal[entry])
    commit(trial)


@kernel
def load(problem: Problem, trial: Trial, matching: Ints) -> None:
    """Set the trial to `matching`, less any child whose parent it rejects, and commit."""
    total = 0.0
    for index in range(len(matching)):
        option, parent = matching[index], problem.bids[index].parent
        if parent >= 0 and trial.matching[parent] == problem.bids[parent].rejection:
            option = problem.bids[index].rejection
        if option != trial.matching[index]:
            _switch(problem, trial, option)
        total += problem.options[option].surplus
    trial.surplus[-1] = total
    commit(trial)


@kernel
def value(problem: Problem, trial: Trial) -> float:
    """Reprice the periods that changed, and give the trial's surplus in TRY.

    Each lot that no hourly bid can absorb costs `OVERFLOW_TRY_PER_LOT`.
    """
    if has_zones(problem.network):
        _reprice_zones(problem, problem.network, trial)
    total = trial.surplus[-1]
    for period in range(len(trial.lots)):
        lots = trial.lots[period]
        if lots != trial.priced_lots[period]:
            _reprice(problem, trial, period, lots, point_at(problem, period, lots))
        total += trial.surplus[period]
    return float(total)


@inline_kernel
def is_hopeless(trial: Trial, surplus_try: float) -> bool:
    """Whether the trial is surely worth less than that. It is much quicker than `value`.

    The hourly surplus is concave, so it lies under its tangents where it was last priced.
    """
    most = trial.surplus[-1]
    for period in range(len(trial.lots)):
        moved = trial.lots[period] - trial.priced_lots[period]
        most += trial.surplus[period] + trial.slopes[period] * moved
    return bool(most < surplus_try - TIE_TRY)


@inline_kernel
def _reprice(
    problem: Problem, trial: Trial, period: int, lots: float, point: tuple[float, float, float]
) -> None:
    (lowest, highest, surplus), span = point, problem.periods[period]
    overflow = max(lots - span.max_lots, span.min_lots - lots, 0.0)
    trial.priced_lots[period], trial.prices[period] = trial.lots[period], (lowest + highest) / 2
    trial.surplus[period] = surplus - OVERFLOW_TRY_PER_LOT * overflow
    trial.slopes[period] = np.nan if overflow else LOT_MWH * trial.prices[period]


@kernel
def _reprice_zones(problem: Problem, network: Network | None, trial: Trial) -> None:
    if network is None:
        return
    table, periods = on_stack(PRICED_ROWS, table_width(network)), len(network.borders)
    for changed in range(len(trial.lots)):
        if trial.lots[changed] != trial.priced_lots[changed]:
            price_zones(problem, network, changed % periods, trial.lots, table)
            for zone in range(network.lots.shape[1]):
                point = table[LOWEST, zone], table[HIGHEST, zone], table[SURPLUS, zone]
                _reprice(
                    problem, trial, zone * periods + changed % periods, table[LOTS, zone], point
                )


@kernel
def grievance(problem: Problem, trial: Trial) -> tuple[float, int]:
    """How far the pricing rule is broken, in TRY, and the option that ends the worst breach.

    The option is -1 if the rule holds. Call `value` first.
    """
    if problem.pricing == LOSSLESS:
        return _losses(problem, trial)
    total, worst, worst_profit = 0.0, -1, -REJECTION_MARGIN
    for index in trial.guarded:
        bid = problem.bids[index]
        if trial.matching[index] != bid.rejection:
            continue
        denied = 0.0
        for option in indexes(bid.first, bid.rejection):
            profit = profit_at(problem, option, trial.prices)
            if profit > -REJECTION_MARGIN and waiving_period(problem, option, trial.lots) < 0:
                denied = max(denied, LOT_MWH * problem.options[option].volume * (profit + 0.01))
                if profit > worst_profit:
                    worst, worst_profit = option, profit
        total += denied
    return total, worst


@kernel
def _losses(problem: Problem, trial: Trial) -> tuple[float, int]:
    total, worst, worst_profit = 0.0, -1, -LOSS_NOISE
    for index in trial.guarded:
        if trial.matching[index] != problem.bids[index].rejection:
            profit, volume = family_profit(problem, trial.matching, index, trial.prices)
            if profit < -LOSS_NOISE:
                total += LOT_MWH * volume * (0.01 - profit)
            if profit < worst_profit:
                worst, worst_profit = problem.bids[index].rejection, profit
    return total, worst


@kernel
def mend(problem: Problem, trial: Trial, hopeless_try: float) -> float:
    """Change bids until the pricing rule holds, and give the surplus in TRY.

    It gives up, with -inf, once the surplus is no more than `hopeless_try`.
    """
    while True:
        if is_hopeless(trial, hopeless_try):
            return -np.inf
        surplus = value(problem, trial)
        if surplus <= hopeless_try:
            return -np.inf
        wronged = grievance(problem, trial)[1]
        if wronged < 0:
            return surplus
        choose(problem, trial, wronged)


@kernel
def descend(problem: Problem, trial: Trial, options: Ints) -> float:
    """Mend, then take single options for as long as one, once mended, gains."""
    surplus = mend(problem, trial, -np.inf)
    commit(trial)
    since_gain = position = 0
    while since_gain < len(options):
        option = options[position]
        position, since_gain = (position + 1) % len(options), since_gain + 1
        if trial.matching[problem.options[option].bid] == option:
            continue
        choose(problem, trial, option)
        changed = mend(problem, trial, surplus + TIE_TRY)
        if changed > surplus:
            surplus, since_gain = changed, 0
            commit(trial)
        else:
            undo(problem, trial)
    return surplus


@kernel
def rescue(problem: Problem, trial: Trial, options: Ints, hopeless_try: float) -> float:
    """Mend, after the one other change that makes mending cheapest.

    A large block that is barely in the money is costly to accept, and often a small bid can move
    the price just enough to reject it.
    """
    value(problem, trial)
    if grievance(problem, trial)[1] < 0:
        return mend(problem, trial, hopeless_try)
    best, best_try = -1, max(mend(problem, trial, hopeless_try), hopeless_try)
    undo(problem, trial)
    for option in options:
        if trial.matching[problem.options[option].bid] != option:
            choose(problem, trial, option)
            changed = mend(problem, trial, best_try)
            if changed > best_try:
                best, best_try = option, changed
            undo(problem, trial)
    if best >= 0:
        choose(problem, trial, best)
    return mend(problem, trial, hopeless_try)


@entry_kernel
def polish(problem: Problem, trial: Trial, matching: Ints, options: Ints) -> float:
    """Leave in the trial a local optimum near `matching`, and give its surplus."""
    load(problem, trial, matching)
    rescue(problem, trial, options, -np.inf)
    return descend(problem, trial, options)
