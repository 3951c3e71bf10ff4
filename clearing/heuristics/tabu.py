"""Tabu search: one matching walks by flips and swaps, in and out of validity."""

import numpy as np

from clearing.heuristics.blocks import Blocks, blocks_of, scramble, with_enough_effort
from clearing.heuristics.trial import (
    commit,
    copy_into,
    descend,
    flip,
    grievance,
    load,
    rescue,
    undo,
    value,
)
from clearing.kernel import entry_kernel, kernel
from clearing.problem import Outcome, Prepared, Problem, outcome_of
from clearing.units import TIE_TRY, Floats, Ints

STEPS = 5000
MOVES_A_STEP = 120
STEPS_BEFORE_RESTART = 60


def tabu_search(prepared: Prepared, seed: int = 0) -> Outcome:
    """The best block decisions that tabu search finds. Flexible bids stay rejected."""
    problem, blocks = prepared.problem, blocks_of(prepared)
    affinities = _affinities(problem, blocks.undecided)

    def attempt(steps: int) -> Outcome:
        return outcome_of(problem, _walk(problem, blocks, affinities, steps, seed), work=steps)

    return with_enough_effort(prepared, blocks, STEPS, attempt)


def _affinities(problem: Problem, blocks: Ints) -> Floats:
    """For each block, cumulative odds of its partner in a swap: the more alike, the likelier."""
    lots = np.abs(problem.lots[problem.bids["first"][blocks]])
    overlap = lots @ lots.T
    size = overlap.diagonal()
    likeness = (overlap / (size[:, None] + size - overlap)) ** 2
    np.fill_diagonal(likeness, 1e-9)
    odds: Floats = likeness.cumsum(axis=1) / likeness.sum(axis=1, keepdims=True)
    return odds


@entry_kernel
def _walk(problem: Problem, blocks: Blocks, affinities: Floats, steps: int, seed: int) -> Ints:
    np.random.seed(seed)
    trial, count = blocks.trial, len(blocks.undecided)
    load(problem, trial, blocks.start)
    best_try = descend(problem, trial, blocks.options)
    best = trial.matching.copy()
    tabu_until = np.zeros(count, dtype=np.int64)
    penalty, last_gain = 1.0, 0
    for step in range(steps):
        one, other = _best_move(problem, blocks, affinities, tabu_until, step, penalty)
        if one >= 0:
            _move(problem, blocks, one, other)
            commit(trial)
            tabu_until[one] = tabu_until[other] = step + 2 + np.random.randint(0, 4 + count // 8)
        surplus = value(problem, trial)
        # The penalty rises while the pricing rule is broken and falls while it holds, which keeps
        # the walk at the edge of validity, where the optimum lies.
        wronged = grievance(problem, trial)[1] >= 0
        penalty = min(penalty * 1.15, 1e3) if wronged else max(penalty / 1.3, 0.01)
        if (
            surplus > best_try
            and rescue(problem, trial, blocks.options, best_try + TIE_TRY) > best_try
        ):
            best_try, last_gain = descend(problem, trial, blocks.options), step
            copy_into(best, trial.matching)
        undo(problem, trial)
        if step - last_gain > STEPS_BEFORE_RESTART:
            load(problem, trial, best)
            scramble(problem, blocks, np.random.randint(0, 1 + min(count, 150) // 3))
            last_gain = step
    return best


@kernel
def _best_move(
    problem: Problem,
    blocks: Blocks,
    affinities: Floats,
    tabu_until: Ints,
    step: int,
    penalty: float,
) -> tuple[int, int]:
    """The best of a sample of moves. A move flips two blocks, or one if they are the same."""
    trial, count = blocks.trial, len(blocks.undecided)
    best_score, best = -np.inf, (-1, -1)
    for _ in range(min(MOVES_A_STEP, 4 * count)):
        one = other = np.random.randint(0, count)
        if np.random.random() < 0.7:
            other = _partner(affinities[one], np.random.random())
        if tabu_until[one] > step or tabu_until[other] > step:
            continue
        _move(problem, blocks, one, other)
        score = value(problem, trial)
        if score > best_score:
            score -= penalty * grievance(problem, trial)[0]
            if score > best_score:
                best_score, best = score, (one, other)
        undo(problem, trial)
    return best


@kernel
def _partner(odds: Floats, draw: float) -> int:
    low, high = 0, len(odds) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if odds[middle] < draw else (low, middle)
    return low


@kernel
def _move(problem: Problem, blocks: Blocks, one: int, other: int) -> None:
    flip(problem, blocks.trial, blocks.undecided[one])
    if other != one:
        flip(problem, blocks.trial, blocks.undecided[other])
