"""The specification's MIQP on aggregated curves, handed to SCIP as it stands."""

from itertools import pairwise
from tempfile import NamedTemporaryFile
from time import monotonic
from typing import Any

import numpy as np
from pyscipopt import Model, quicksum

from clearing.problem import Problem, curve, surplus
from clearing.protection import is_valid
from clearing.units import LOT_MWH, REJECTION_MARGIN


def solve_with_scip(
    problem: Problem, seconds: float, gap_try: float
) -> tuple[float, float | None, float]:
    """Seconds taken, the surplus of its matching if that is valid, and its bound.

    It has no waiver, which none of the real books needs.
    """
    started, model, periods = monotonic(), Model(), range(len(problem.periods))
    model.hideOutput()
    taken = [model.addVar(vtype="B") for _ in problem.options]
    supplies, prices, surpluses = zip(*(_period(model, problem, t) for t in periods), strict=True)
    for t in periods:
        covering = np.flatnonzero(problem.lots[:, t])
        model.addCons(supplies[t] == quicksum(problem.lots[o, t] * taken[o] for o in covering))
    span = float(np.ptp(problem.knots["price"]))
    for bid in problem.bids:
        rejected = taken[bid["rejection"]]
        model.addCons(quicksum(taken[bid["first"] : bid["rejection"] + 1]) == 1)
        if bid["parent"] >= 0:
            model.addCons(rejected >= taken[problem.bids["rejection"][bid["parent"]]])
            continue
        for index in range(bid["first"], bid["rejection"]):
            option, lots = problem.options[index], problem.lots[index]
            average = quicksum(lots[t] / option["volume"] * prices[t] for t in np.flatnonzero(lots))
            model.addCons(
                average - option["side"] * option["price"] + REJECTION_MARGIN
                <= (span + 1) * (1 - rejected)
            )
    placed = quicksum(value * x for value, x in zip(problem.options["surplus"], taken, strict=True))
    model.setObjective(quicksum(surpluses) + placed, "maximize")
    model.setParams({"limits/time": seconds, "limits/absgap": gap_try})
    with NamedTemporaryFile("w") as options:
        # The default ordering, METIS, corrupts the heap in SCIP 10.0's wheel.
        print("mumps_pivot_order 0", file=options, flush=True)
        model.setParam("nlpi/ipopt/optfile", options.name)
        model.optimize()

    found = None
    if model.getNSols():
        matching = np.flatnonzero([model.getVal(x) > 0.5 for x in taken])
        found = surplus(problem, matching) if is_valid(problem, matching) else None
    return monotonic() - started, found, model.getDualbound()


def _period(model: Any, problem: Problem, period: int) -> tuple[Any, Any, Any]:
    """Net supply, price and hourly surplus, from the share of each segment that is accepted."""
    knots = curve(problem, period)
    shares = [model.addVar(lb=0, ub=1) for _ in knots[1:]]
    for before, after in pairwise(shares):
        full = model.addVar(vtype="B")
        model.addCons(after <= full)
        model.addCons(full <= before)
    pieces = list(
        zip(shares, np.diff(knots["lots"]), knots["price"], np.diff(knots["price"]), strict=False)
    )
    area = quicksum(
        LOT_MWH * lots * (start * x + fall / 2 * x * x) for x, lots, start, fall in pieces
    )
    gain, price = model.addVar(lb=None), model.addVar(lb=None)
    model.addCons(gain <= area)
    model.addCons(price == knots["price"][0] + quicksum(fall * x for x, _, _, fall in pieces))
    supply = knots["lots"][0] + quicksum(lots * x for x, lots, _, _ in pieces)
    return supply, price, knots["surplus"][0] + gain
