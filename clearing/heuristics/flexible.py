"""Flexible-bid integration, and the choice of the matching that starts the optimiser."""

import numpy as np

from clearing.heuristics.trial import new_trial, polish
from clearing.problem import Outcome, Prepared, best_of
from clearing.repair import repair


def integrate_flexible(prepared: Prepared, blocks: Outcome) -> Outcome:
    """Place the flexible bids that must be accepted, then move any bid while that gains."""
    problem = prepared.problem
    trial = new_trial(problem, np.arange(len(problem.bids)))
    polish(problem, trial, blocks.matching, np.flatnonzero(prepared.domain.is_open))
    return repair(problem, trial.matching)


def select_start(prepared: Prepared, *heuristics: Outcome) -> Outcome:
    """The best of the first matching and the heuristics' results with flexible bids added."""
    return best_of(prepared.first, *(integrate_flexible(prepared, found) for found in heuristics))
