"""A genetic algorithm: a population of valid matchings trades parts of the day."""

import numpy as np

from clearing.heuristics.blocks import Blocks, blocks_of, scramble, with_enough_effort
from clearing.heuristics.trial import commit, copy_into, descend, flip, load, rescue
from clearing.kernel import entry_kernel, kernel
from clearing.problem import Outcome, Prepared, Problem, outcome_of
from clearing.units import Floats, Ints

POPULATION = 24
CHILDREN = 2500
FULL_EFFORT_BLOCKS = 200
KINSHIP_SHARE = 0.15
"""At first, matchings that differ in less of the volume than this compete for one place. The
share falls to zero, so the population explores early and converges late."""


def genetic_search(prepared: Prepared, seed: int = 0) -> Outcome:
    """The best block decisions that the genetic algorithm finds. Flexible bids stay rejected."""
    problem, blocks = prepared.problem, blocks_of(prepared)

    def attempt(children: int) -> Outcome:
        population = np.tile(blocks.start, (min(POPULATION, 2 + children // 8), 1))
        fitness = np.full(len(population), -np.inf)
        _evolve(problem, blocks, population, fitness, children, seed)
        return outcome_of(problem, population[fitness.argmax()].copy(), work=children)

    # A child of a larger book costs more to improve, so it gets fewer.
    budget = CHILDREN / max(len(blocks.undecided) / FULL_EFFORT_BLOCKS, 1) ** 2
    return with_enough_effort(prepared, blocks, budget, attempt)


@entry_kernel
def _evolve(
    problem: Problem, blocks: Blocks, population: Ints, fitness: Floats, children: int, seed: int
) -> None:
    np.random.seed(seed)
    trial, size = blocks.trial, len(population)
    genes = blocks.start.copy()
    for member in range(size):
        load(problem, trial, blocks.start)
        scramble(problem, blocks, len(blocks.undecided) * member // size)
        fitness[member] = descend(problem, trial, blocks.options)
        copy_into(population[member], trial.matching)
    volume = 0.0
    for index in blocks.undecided:
        volume += problem.options[problem.bids[index].first].volume
    for born in range(children):
        kinship = KINSHIP_SHARE * volume * (1 - born / children)
        mother, father = np.random.randint(0, size), np.random.randint(0, size)
        _cross(problem, population[mother], population[father], genes)
        load(problem, trial, genes)
        if np.random.random() < 0.5:
            _thin(problem, blocks)
        scramble(problem, blocks, np.random.randint(0, 3))
        rescue(problem, trial, blocks.options, -np.inf)
        surplus = descend(problem, trial, blocks.options)
        rival = _rival(problem, population, fitness, trial.matching, surplus, kinship)
        if rival >= 0:
            fitness[rival] = surplus
            copy_into(population[rival], trial.matching)


@kernel
def _cross(problem: Problem, mother: Ints, father: Ints, child: Ints) -> None:
    """Take from the father the blocks centred in a random stretch of the day."""
    periods = len(problem.periods)
    start, length = np.random.randint(0, periods), np.random.randint(1, periods + 1)
    for index in range(len(child)):
        placement = problem.options[problem.bids[index].first]
        centre = (placement.first + placement.stop - 1) // 2
        child[index] = father[index] if (centre - start) % periods < length else mother[index]


@kernel
def _thin(problem: Problem, blocks: Blocks) -> None:
    """Reject a share of the blocks in one period. Mending then refills it in another way."""
    period, share = np.random.randint(0, len(problem.periods)), np.random.random() / 2
    for index in blocks.undecided:
        if problem.lots[blocks.trial.matching[index], period] != 0 and np.random.random() < share:
            flip(problem, blocks.trial, index)
            commit(blocks.trial)


@kernel
def _weakest(fitness: Floats) -> int:
    weakest = 0
    for member in range(len(fitness)):
        weakest = member if fitness[member] < fitness[weakest] else weakest
    return weakest


@kernel
def _rival(
    problem: Problem, population: Ints, fitness: Floats, child: Ints, surplus: float, kinship: float
) -> int:
    """The member that the child replaces, or -1: a close relative, else the weakest."""
    nearest, nearest_distance = -1, np.inf
    for member in range(len(population)):
        distance = 0.0
        for index in range(len(child)):
            if population[member, index] != child[index]:
                distance += problem.options[problem.bids[index].first].volume
        if distance < nearest_distance:
            nearest, nearest_distance = member, distance
    if nearest_distance > kinship:
        nearest = _weakest(fitness)
    return nearest if surplus > fitness[nearest] else -1
