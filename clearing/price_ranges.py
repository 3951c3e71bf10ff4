"""Moving prices within their ranges, as little as will satisfy the pricing rule."""

from typing import Any

import numpy as np
from scipy.optimize import linprog, nnls

from clearing.units import Floats

NOISE = 1e-11
LP_OPTIONS: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def nearest_shift(weights: Floats, room: Floats, reach: Floats, margin: float) -> Floats:
    """The shortest shift within `reach` with `weights @ shift <= room - margin`.

    Rows that cannot have the whole margin get the most that they can have together.
    """
    movable = reach > 0
    affected = np.any(weights[:, movable] != 0, axis=1)
    weights, room, reach = weights[affected][:, movable], room[affected], reach[movable]
    margins, feasible = _widest_margins(weights, room, reach, margin)

    box = np.eye(len(reach))
    rows, limits = np.vstack([weights, box, -box]), np.concatenate([room - margins, reach, reach])
    shift = np.zeros(len(movable))
    shift[movable] = _shortest(rows, np.maximum(limits, rows @ feasible), feasible)
    return shift


def _widest_margins(
    weights: Floats, room: Floats, reach: Floats, margin: float
) -> tuple[Floats, Floats]:
    """Raise all margins together, freeze the rows that stop the rise, and go on with the rest."""
    margins, rising = np.zeros(len(room)), np.ones(len(room), dtype=np.bool_)
    shift = np.zeros(len(reach))
    while rising.any():
        solution = linprog(
            c=np.append(np.zeros(len(reach)), -1.0),
            A_ub=np.column_stack([weights, rising]),
            b_ub=room - np.where(rising, 0.0, margins),
            bounds=[*zip(-reach, reach, strict=True), (None, margin)],
            options=LP_OPTIONS,
        )
        if not solution.success or solution.x is None:
            raise ArithmeticError(f"no prices were found within the ranges: {solution.message}")
        shift, margins[rising] = solution.x[:-1], solution.x[-1]
        binding = rising & (solution.ineqlin.marginals < -NOISE)
        if solution.x[-1] >= margin - NOISE or not binding.any():
            break
        rising &= ~binding
    return margins, shift


def _shortest(rows: Floats, limits: Floats, feasible: Floats) -> Floats:
    """The shortest x with `rows @ x <= limits`, by Lawson and Hanson's least-distance method."""
    scale = max(float(np.linalg.norm(feasible)), 1.0)
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    # The allowance gives the region an interior, without which the method is singular.
    multipliers, _ = nnls(-np.vstack([rows.T, (limits + 1e-9) / scale]), target, maxiter=10_000)
    tight = multipliers > 0
    shortest = np.linalg.lstsq(rows[tight], limits[tight], rcond=None)[0].astype(np.float64)
    return shortest if np.all(rows @ shortest <= limits + 5 * NOISE) else feasible
