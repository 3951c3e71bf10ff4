"""Moving prices within their ranges, as little as will satisfy the pricing rule."""

from typing import Any

import numpy as np
from scipy.optimize import linprog, nnls

from clearing.network import Coupling
from clearing.units import Flags, Floats

NOISE = 1e-11
LP_OPTIONS: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def nearest_coupled_shift(
    coupling: Coupling,
    middles: Floats,
    limits: tuple[Floats, ...],
    weights: Floats,
    room: Floats,
    margin: float,
) -> Floats:
    """The `nearest_shift` that keeps the prices within their limits, and in line with the flows."""
    heads, area, sizes = np.unique(coupling.areas(), return_inverse=True, return_counts=True)
    # An area moves as one. So scaled, its shift is as long as those of its zones together.
    spread = np.eye(len(heads))[area] / np.sqrt(sizes)
    period, *zones = coupling.reaches.nonzero()
    dearer, cheaper = (zone * len(coupling.reaches) + period for zone in zones)
    dearer, cheaper = heads[np.unique([area[dearer], area[cheaper]], axis=1)]
    lowest, highest = (limit[heads] for limit in limits)
    rows = np.vstack([spread[cheaper] - spread[dearer], spread[heads], -spread[heads]])
    rooms = middles[dearer] - middles[cheaper], highest - middles[heads], middles[heads] - lowest
    reach, firm = (highest - lowest) * np.sqrt(sizes), (rows, np.concatenate(rooms))
    shift: Floats = spread @ nearest_shift(weights @ spread, room, reach, margin, firm)
    return shift


def nearest_shift(
    weights: Floats,
    room: Floats,
    reach: Floats,
    margin: float,
    firm: tuple[Floats, Floats] | None = None,
) -> Floats:
    """The shortest shift within `reach` with `weights @ shift <= room - margin`.

    Rows that cannot have the whole margin get the most that they can have together. `firm` has the
    weights and the room of more rows, which have no margin.
    """
    movable, is_claim = reach > 0, np.ones(len(room), dtype=np.bool_)
    if firm:
        weights, room = np.vstack([weights, firm[0]]), np.append(room, firm[1])
        is_claim = np.arange(len(room)) < len(is_claim)
    affected = np.any(weights[:, movable] != 0, axis=1)
    weights, room, reach = weights[affected][:, movable], room[affected], reach[movable]
    margins, feasible = _widest_margins(weights, room, reach, margin, is_claim[affected])

    box = np.eye(len(reach))
    rows, limits = np.vstack([weights, box, -box]), np.concatenate([room - margins, reach, reach])
    shift = np.zeros(len(movable))
    shift[movable] = _shortest(rows, np.maximum(limits, rows @ feasible), feasible)
    return shift


def _widest_margins(
    weights: Floats, room: Floats, reach: Floats, margin: float, rising: Flags
) -> tuple[Floats, Floats]:
    """Raise all margins together, freeze the rows that stop the rise, and go on with the rest."""
    margins, shift = np.zeros(len(room)), np.zeros(len(reach))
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
