"""The view that the block heuristics share: undecided blocks, with flexible bids left out."""

from typing import NamedTuple

import numpy as np

from clearing.heuristics.trial import Trial, commit, flip, new_trial
from clearing.kernel import kernel
from clearing.problem import Prepared, Problem
from clearing.units import Ints


class Blocks(NamedTuple):
    trial: Trial
    start: Ints
    undecided: Ints
    options: Ints


def blocks_of(prepared: Prepared) -> Blocks:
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


@kernel
def scramble(problem: Problem, blocks: Blocks, flips: int) -> None:
    for _ in range(flips):
        flip(problem, blocks.trial, blocks.undecided[np.random.randint(0, len(blocks.undecided))])
        commit(blocks.trial)
