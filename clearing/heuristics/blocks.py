"""The view that the block heuristics share: undecided blocks, with flexible bids left out."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.heuristics.trial import Trial, commit, flip, new_trial
from clearing.kernel import kernel
from clearing.preprocess.elimination import PriceBound
from clearing.problem import Outcome, Prepared, Problem, best_of
from clearing.units import Ints

SHORT_EFFORT = 0.2
NEAR_SHARE = 1e-4


class Blocks(NamedTuple):
    """A trial to work on, a matching to start from, and the undecided blocks and options."""

    trial: Trial
    start: Ints
    undecided: Ints
    options: Ints


def blocks_of(prepared: Prepared) -> Blocks:
    """The blocks that preprocessing left undecided, with every flexible bid rejected."""
    problem, is_open = prepared.problem, prepared.domain.is_open
    bids = problem.bids
    is_block = bids["flexible"] == 0
    undecided = is_block & is_open[bids["first"]] & is_open[bids["rejection"]]
    return Blocks(
        trial=new_trial(problem, np.flatnonzero(is_block)),
        start=np.where(is_block, prepared.first.matching, bids["rejection"]),
        undecided=np.flatnonzero(undecided),
        options=np.flatnonzero(undecided[problem.options["bid"]]),
    )


def with_enough_effort(
    prepared: Prepared, blocks: Blocks, budget: float, attempt: Callable[[int], Outcome]
) -> Outcome:
    """Make a short attempt, then a full one unless the bound shows little left to gain."""
    most = 4 * len(blocks.undecided) ** 2
    short, full_work = attempt(min(int(SHORT_EFFORT * budget), most)), min(int(budget), most)
    if short.work == full_work:
        return short
    bound = PriceBound(prepared.problem, prepared.reference_prices)
    flexible_gain = bound.own_gain[prepared.problem.bids["flexible"] != 0].clip(min=0).sum()
    if bound.bound_try - flexible_gain - short.surplus_try <= NEAR_SHARE * bound.bound_try:
        return short
    full = attempt(full_work)
    return replace(best_of(short, full), work=short.work + full.work)


@kernel
def scramble(problem: Problem, blocks: Blocks, flips: int) -> None:
    """Flip random undecided blocks in the trial, `flips` times, and commit each flip."""
    for _ in range(flips):
        flip(problem, blocks.trial, blocks.undecided[np.random.randint(0, len(blocks.undecided))])
        commit(blocks.trial)
