"""Tuning a nearly valid matching until it is valid, without accepting what it wrongs.

A node's rounded matching often wrongs a few large blocks by a lira or two. Accepting them is
ruinous, whereas a handful of small bids can move the prices just enough. So this walks by single
changes, under a penalty for each wronged placement that grows for as long as it stays wronged.
Where no loss is allowed, it is accepted bids that are wronged, and their rejections that count.
"""

from typing import NamedTuple

import numpy as np

from clearing.curves import family_profit, profit_at, waiving_period
from clearing.heuristics.trial import (
    Trial,
    choose,
    commit,
    copy_into,
    descend,
    is_hopeless,
    load,
    undo,
    value,
)
from clearing.kernel import entry_kernel, indexes, inline_kernel, kernel
from clearing.problem import LOSSLESS, PROTECTING, Problem
from clearing.units import LOSS_NOISE, LOT_MWH, REJECTION_MARGIN, Floats, Ints

STEPS, TENURE = 50, 5
LEAST_PENALTY, GROWTH, DECAY = 0.2, 1.5, 0.95
WRONGED_PRICE = 3.0
"""Added to a wronged placement's profit, so that ending the wrong beats making it small."""
WATCHED_PRICE = 10.0
"""A placement further out of the money than this is not looked at until the next step."""
FLEXIBLE_EVERY = 4
"""Moving a flexible bid costs so little that the walk would otherwise do nothing else."""


class Walk(NamedTuple):
    """The working arrays of `tune`: penalties, watched options, tabu steps, best matching."""

    penalties: Floats
    """By option: the share of its denied profit that counts against a matching."""
    watched: Ints
    tabu_until: Ints
    best: Ints


def new_walk(problem: Problem) -> Walk:
    """A `Walk` of zeros, sized for the problem's options and bids."""
    options, bids = len(problem.options), len(problem.bids)
    return Walk(np.zeros(options), *(np.zeros(size, np.int64) for size in (options, bids, bids)))


@entry_kernel
def tune(problem: Problem, trial: Trial, walk: Walk, matching: Ints, options: Ints) -> float:
    """Walk from `matching` by single changes, and give the best valid surplus, or -inf.

    The best valid matching on the way, if there is one, is improved and left in the trial.
    """
    load(problem, trial, matching)
    walk.penalties[:], walk.tabu_until[:], best_try = LEAST_PENALTY, 0, -np.inf
    for step in range(STEPS):
        surplus = value(problem, trial)
        watched, is_valid = _watch(problem, trial, walk)
        if is_valid and surplus > best_try:
            best_try = surplus
            copy_into(walk.best, trial.matching)
        option = _best_change(problem, trial, walk, options, watched, step)
        if option >= 0:
            choose(problem, trial, option)
            commit(trial)
            walk.tabu_until[problem.options[option].bid] = step + TENURE + step % TENURE
    if best_try == -np.inf:
        return best_try
    load(problem, trial, walk.best)
    return descend(problem, trial, options)


@kernel
def _watch(problem: Problem, trial: Trial, walk: Walk) -> tuple[int, bool]:
    """List the options that are passed over and near the money, and adjust their penalties."""
    count, is_valid = 0, True
    for index in trial.guarded:
        for option in indexes(*_passed_over(problem, trial, index)):
            if _claim(problem, trial, option)[0] > -WATCHED_PRICE:
                is_wronged = _penalty(problem, trial, walk, option) > 0
                changed = walk.penalties[option] * (GROWTH if is_wronged else DECAY)
                walk.watched[count], walk.penalties[option] = option, max(changed, LEAST_PENALTY)
                count, is_valid = count + 1, is_valid and not is_wronged
    return count, is_valid


@kernel
def _best_change(
    problem: Problem, trial: Trial, walk: Walk, options: Ints, watched: int, step: int
) -> int:
    best, best_score = -1, -np.inf
    for option in options:
        index = problem.options[option].bid
        bid = problem.bids[index]
        is_resting = walk.tabu_until[index] > step or (bid.flexible and (step + 1) % FLEXIBLE_EVERY)
        if is_resting or trial.matching[index] == option:
            continue
        choose(problem, trial, option)
        if is_hopeless(trial, best_score):
            undo(problem, trial)
            continue
        score = value(problem, trial)
        if problem.pricing == LOSSLESS:
            score -= _penalty(problem, trial, walk, bid.rejection)
        elif problem.pricing == PROTECTING and option == bid.rejection and bid.parent < 0:
            for own in range(bid.first, bid.rejection):
                score -= _penalty(problem, trial, walk, own) if score > best_score else 0.0
        for place in range(watched):
            if score <= best_score:
                break
            score -= _penalty(problem, trial, walk, walk.watched[place])
        if score > best_score:
            best, best_score = option, score
        undo(problem, trial)
    return best


@inline_kernel
def _passed_over(problem: Problem, trial: Trial, index: int) -> tuple[int, int]:
    """The range of a guarded bid's options that the pricing rule may oblige it to take."""
    bid = problem.bids[index]
    is_rejected = trial.matching[index] == bid.rejection
    if problem.pricing == LOSSLESS:
        return bid.rejection, bid.rejection + (not is_rejected)
    return bid.first, bid.rejection if is_rejected else bid.first


@inline_kernel
def _claim(problem: Problem, trial: Trial, option: int) -> tuple[float, float]:
    """What taking the option would gain, in TRY/MWh, and on what volume."""
    if problem.pricing == LOSSLESS:
        index = problem.options[option].bid
        profit, volume = family_profit(problem, trial.matching, index, trial.prices)
        return -profit, volume
    return profit_at(problem, option, trial.prices), problem.options[option].volume


@inline_kernel
def _penalty(problem: Problem, trial: Trial, walk: Walk, option: int) -> float:
    first, stop = _passed_over(problem, trial, problem.options[option].bid)
    if first == stop:
        return 0.0
    profit, volume = _claim(problem, trial, option)
    if profit <= (LOSS_NOISE if problem.pricing == LOSSLESS else -REJECTION_MARGIN):
        return 0.0
    if waiving_period(problem, option, trial.lots) >= 0:
        return 0.0
    return float(walk.penalties[option] * LOT_MWH * volume * (profit + WRONGED_PRICE))
