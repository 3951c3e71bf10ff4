"""Solving the Pyomo model with HiGHS, adding tangents until they meet the true surplus."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import inf

import numpy as np
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from clearing.optimise.model import MarketModel, exclude, hourly_surplus
from clearing.preprocess.elimination import PriceBound
from clearing.problem import (
    Outcome,
    Prepared,
    absorbed,
    best_of,
    curve,
    net_supply,
    outcome_of,
    points_at,
)
from clearing.protection import is_valid
from clearing.units import LOT_MWH, Floats, Record

RELAXATION_ROUNDS = 8
RELAXATION_NODES = 2000
SOLVER_ERROR_TRY = 1e-3
TANGENT_SHARE = 0.02
HIGHS_OPTIONS = {
    "threads": 1,
    "random_seed": 0,
    "output_flag": False,
    # Presolve has given false proofs on big-M rows, and gains nothing on a model this small.
    "presolve": "off",
    # These sub-MIP heuristics double the time on real days and find nothing better.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def solve_relaxation(prepared: Prepared, gap_try: float) -> Outcome:
    """The best matching without the pricing rule. It may be invalid; its bound holds either way."""
    market, best = _model(prepared, prepared.first, gap_try), prepared.first
    for found in islice(_refine(market, gap_try, RELAXATION_NODES), RELAXATION_ROUNDS):
        # A bound under a known surplus is kept, so that it is seen to be false.
        bound = min(best.bound_try, found.bound_try)
        best = replace(best_of(best, found), bound_try=bound, work=best.work + 1)
        if best.bound_try - best.surplus_try <= gap_try + 2 * SOLVER_ERROR_TRY:
            break
    return best


def solve_full(prepared: Prepared, start: Outcome, gap_try: float) -> Iterator[Outcome]:
    """Solve the full problem by HiGHS alone, and yield the best outcome after each round.

    It is a second opinion, and far slower than the search.
    """
    market, best = _model(prepared, start, gap_try), start
    market.protect()
    for rounds, found in enumerate(_refine(market, gap_try, None), start=1):
        if not is_valid(prepared.problem, found.matching):
            market.add(exclude(market, found.matching))
            found = replace(best, bound_try=found.bound_try)
        yield (best := replace(best_of(best, found), work=rounds))
        if best.bound_try - best.surplus_try <= gap_try + 2 * SOLVER_ERROR_TRY:
            return


def _model(prepared: Prepared, known: Outcome, gap_try: float) -> MarketModel:
    reference = PriceBound(prepared.problem, prepared.reference_prices)
    market = MarketModel(reference, reference.eliminate(known.surplus_try))
    for period in market.periods:
        market.add(hourly_surplus(market, period, _first_tangents(market, period, gap_try)))
    return market


def _first_tangents(market: MarketModel, period: int, gap_try: float) -> Floats:
    """The net supplies at which a period's first tangents touch its hourly surplus.

    They are close together near the reference price, and ever further apart as the loss grows.
    """
    knots, peak = curve(market.problem, period), market.reference.peaks[period]
    low, high = market.low[period], market.high[period]
    middles = (knots["lots"][1:] + knots["lots"][:-1]) / 2
    middles = middles[(low <= middles) & (middles <= high)]
    chosen = [low, high, np.clip(peak["lots"], low, high)]
    for side in (middles[middles > peak["lots"]], middles[middles < peak["lots"]][::-1]):
        last = peak
        for point in points_at(knots, side):
            allowed = TANGENT_SHARE * _excess(peak, point) + gap_try / len(market.periods)
            if _excess(last, point) > allowed:
                chosen.append((last := point)["lots"])
    return np.unique(chosen)


def _excess(tangent: Record, point: Record) -> float:
    """How far the tangent at one point of a curve lies above another."""
    rise = LOT_MWH * tangent["price"] * (point["lots"] - tangent["lots"])
    return float(tangent["surplus"] + rise - point["surplus"])


def _refine(market: MarketModel, gap_try: float, nodes: int | None) -> Iterator[Outcome]:
    """Yield HiGHS's matching at its true surplus, with its bound; add tangents there; repeat."""
    solver = Highs()
    options = HIGHS_OPTIONS | ({"mip_max_nodes": nodes} if nodes else {})
    while True:
        result = solver.solve(
            market.pyomo,
            rel_gap=0.0,
            abs_gap=gap_try / 2,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if result.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return
        result.solution_loader.load_vars()
        matching = market.matching()
        bound = inf if result.objective_bound is None else result.objective_bound
        yield outcome_of(market.problem, matching, market.offset_try + bound + SOLVER_ERROR_TRY)
        if result.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
            return
        lots = [absorbed(market.problem, net_supply(market.problem, matching))]
        if market.borders:  # the model's own flows may differ, until it has tangents there too
            lots.append(np.array([each.value for each in market.pyomo.net_supply.values()]))
        market.add(*(hourly_surplus(market, t, np.array(lots)[:, t]) for t in market.periods))
