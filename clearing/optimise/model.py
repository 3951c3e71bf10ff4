"""The market model, one function a rule. docs/market-model.md gives the equations.

The objective is measured from the best response to the reference prices, which keeps its
numbers small. Hourly surplus is concave, so tangents bound it from above.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from clearing.flows import Border
from clearing.preprocess.elimination import PriceBound
from clearing.problem import (
    LOSSLESS,
    PROTECTING,
    Domain,
    Problem,
    absorbed_limits,
    curve,
    curve_ranges,
    points_at,
)
from clearing.protection import waiver_thresholds
from clearing.units import LOT_MWH, REJECTION_MARGIN, Floats, Ints

Expression = Any
Rows = Iterator[Expression]


class MarketModel:
    """The Pyomo model of rules a, c, d, f and h, which is the relaxation.

    `protect` adds b and the pricing rule.
    """

    def __init__(self, reference: PriceBound, domain: Domain) -> None:
        self.problem: Problem = reference.problem
        self.reference, self.domain = reference, domain
        self.periods = range(len(self.problem.periods))
        self.placements = np.flatnonzero(domain.is_open & (self.problem.options["side"] != 0))
        self.offset_try = float(reference.period_gain.sum())
        self.low, self.high = absorbed_limits(self.problem, domain)
        self.borders: list[Border] = []
        """Between cells."""
        if network := self.problem.network:
            limits = (network.borders[name].ravel() for name in ("least", "most"))
            self.borders = list(
                zip(network.cells("start"), network.cells("end"), *limits, strict=True)
            )

        self.pyomo = model = pyo.ConcreteModel()
        model.net_supply = pyo.Var(self.periods, bounds=lambda _, t: (self.low[t], self.high[t]))
        model.flow = pyo.Var(range(len(self.borders)), bounds=lambda _, f: self.borders[f][2:])
        model.hourly_gain = pyo.Var(self.periods, bounds=(None, 0))
        model.placed = whole_bids(self)
        model.surplus = pyo.Objective(expr=surplus(self), sense=pyo.maximize)
        model.rules = pyo.ConstraintList()
        self.add(balance(self), child_needs_parent(self), one_placement(self))

    def protect(self) -> None:
        """Add rule b and the pricing rule. Unrestricted pricing needs neither."""
        self.pyomo.price = pyo.Var(self.periods)
        self.pyomo.shares = pyo.VarList(bounds=(0, 1))
        self.pyomo.switches = pyo.VarList(domain=pyo.Binary)
        self.pyomo.gains = pyo.VarList()
        if self.problem.pricing == PROTECTING:
            self.add(
                price_on_curve(self), prices_follow_flows(self), no_paradoxical_rejection(self)
            )
        elif self.problem.pricing == LOSSLESS:
            self.add(
                price_on_curve(self), prices_follow_flows(self), no_paradoxical_acceptance(self)
            )

    def add(self, *rules: Rows) -> None:
        """Add the rules' rows as constraints, but for those that are trivially true."""
        for rule in rules:
            for row in rule:
                if row is not True:
                    self.pyomo.rules.add(row)

    def accepted(self, bid: int) -> Expression:
        """An expression that is 1 if the bid is accepted: the sum of its open placements."""
        first, rejection = self.problem.bids[["first", "rejection"]][bid].item()
        return sum(self.pyomo.placed[o] for o in range(first, rejection) if self.domain.is_open[o])

    def matching(self) -> Ints:
        """The option that each bid takes in the solution that was last loaded."""
        matching: Ints = self.problem.bids["rejection"].copy()
        taken = [o for o in self.placements if (self.pyomo.placed[o].value or 0) > 0.5]
        matching[self.problem.options["bid"][taken]] = taken
        return matching


def whole_bids(market: MarketModel) -> Any:
    """Rules c and d: a placement is taken whole or not at all."""
    return pyo.Var(market.placements.tolist(), domain=pyo.Binary)


def surplus(market: MarketModel) -> Expression:
    """The objective, less `offset_try`."""
    model, gains = market.pyomo, market.reference.option_gain
    placed = sum(gains[o] * x for o, x in model.placed.items())
    rent = sum(market.reference.flow_gain[f] * flow for f, flow in model.flow.items())
    return sum(model.hourly_gain.values()) + placed + rent


def hourly_surplus(market: MarketModel, period: int, lots: Floats) -> Rows:
    """Tangents to a period's hourly surplus at the given net supplies."""
    model, price = market.pyomo, market.reference.prices[period]
    for at, slope, value in points_at(curve(market.problem, period), lots).tolist():
        gain = value - LOT_MWH * price * at - market.reference.period_gain[period]
        change = LOT_MWH * (slope - price) * (model.net_supply[period] - at)
        yield model.hourly_gain[period] <= gain + change


def balance(market: MarketModel) -> Rows:
    """Rule a: the hourly bids absorb the net supply of the accepted placements, and any import."""
    model, lots = market.pyomo, market.problem.lots
    imports: list[Expression] = [0 for _ in market.periods]
    for (start, end, *_), flow in zip(market.borders, model.flow.values(), strict=True):
        imports[start], imports[end] = imports[start] - flow, imports[end] + flow
    for t in market.periods:
        covering = market.placements[lots[market.placements, t] != 0]
        yield (
            model.net_supply[t] == sum(lots[o, t] * model.placed[o] for o in covering) + imports[t]
        )


def child_needs_parent(market: MarketModel) -> Rows:
    """Rule f: a child is accepted only if its parent is."""
    for child, parent in enumerate(market.problem.bids["parent"]):
        if parent >= 0:
            yield market.accepted(child) <= market.accepted(parent)


def one_placement(market: MarketModel) -> Rows:
    """Rule h: a bid is placed once at most; exactly once if its rejection is eliminated."""
    for bid, (first, rejection) in enumerate(market.problem.bids[["first", "rejection"]].tolist()):
        if not market.domain.is_open[rejection]:
            yield market.accepted(bid) == 1
        elif rejection - first > 1:
            yield market.accepted(bid) <= 1


def price_on_curve(market: MarketModel) -> Rows:
    """Rule b: price and net supply are one point of the curve, whose pieces fill in order."""
    model, low, high = market.pyomo, market.low, market.high
    for t in market.periods:
        knots = curve(market.problem, t)
        first = max(np.searchsorted(knots["lots"], low[t]) - 1, 0)
        knots = knots[first : np.searchsorted(knots["lots"], high[t], side="right") + 1]
        filled = [model.shares.add() for _ in knots[1:]]
        for variable, name in ((model.net_supply[t], "lots"), (model.price[t], "price")):
            steps = zip(np.diff(knots[name]), filled, strict=True)
            yield variable == knots[name][0] + sum(step * share for step, share in steps)
        for before, after in pairwise(filled):
            full = model.switches.add()
            yield after <= full
            yield full <= before


def prices_follow_flows(market: MarketModel) -> Rows:
    """Where a line's end is dearer than its start, the line is full."""
    model = market.pyomo
    lowest = curve_ranges(market.problem, market.high)[0]
    highest = curve_ranges(market.problem, market.low)[1]
    for (one, other, least, most), flow in zip(market.borders, model.flow.values(), strict=True):
        for start, end, room in ((one, other, most - flow), (other, one, flow - least)):
            if highest[end] > lowest[start]:
                is_full = model.switches.add()
                yield (
                    model.price[end] - model.price[start]
                    <= (highest[end] - lowest[start]) * is_full
                )
                yield room <= (most - least) * (1 - is_full)


def no_paradoxical_rejection(market: MarketModel) -> Rows:
    """Rules e and g: each placement of a protected bid is accepted, waived or out of the money."""
    problem, model = market.problem, market.pyomo
    lowest = curve_ranges(problem, market.high)[0]
    highest = curve_ranges(problem, market.low)[1]
    thresholds = waiver_thresholds(problem)
    if problem.network:  # this much is needed of a zone; what is not waived after all is excluded
        thresholds -= np.sign(problem.lots)
    for index, option in enumerate(problem.options):
        if option["side"] == 0 or problem.bids["parent"][option["bid"]] >= 0:
            continue
        weights = problem.lots[index] / option["volume"]
        limit = option["side"] * option["price"] - REJECTION_MARGIN
        big_m = np.maximum(weights * lowest, weights * highest).sum() - limit
        if big_m > 0:
            waivers: list[Expression] = []
            yield from waiver(market, problem.lots[index], thresholds[index], waivers)
            average = sum(weights[t] * model.price[t] for t in np.flatnonzero(weights))
            yield average <= limit + big_m * (market.accepted(option["bid"]) + sum(waivers))


def waiver(
    market: MarketModel, lots: Floats, thresholds: Floats, waivers: list[Expression]
) -> Rows:
    """Collect a switch for each period that can excuse a placement: on only past its threshold."""
    for t in np.flatnonzero(lots):
        side = np.sign(lots[t])
        nearest, furthest = sorted((side * market.low[t], side * market.high[t]))
        if side * thresholds[t] <= furthest:
            waivers.append(switch := market.pyomo.switches.add())
            rise = side * thresholds[t] - nearest
            yield side * market.pyomo.net_supply[t] >= nearest + rise * switch


def no_paradoxical_acceptance(market: MarketModel) -> Rows:
    """Europe's rule: a bid's gain, with those of its descendants, is not negative."""
    problem, model = market.problem, market.pyomo
    lowest = curve_ranges(problem, market.high)[0]
    highest = curve_ranges(problem, market.low)[1]
    gains: dict[int, Expression] = {}
    for index in market.placements.tolist():
        option, placed = problem.options[index], model.placed[index]
        weights, limit = problem.lots[index] / option["volume"], option["side"] * option["price"]
        least, most = np.sort([weights * lowest, weights * highest], axis=0).sum(axis=1) - limit
        average = sum(weights[t] * model.price[t] for t in np.flatnonzero(weights))
        gains[index] = gain = model.gains.add()  # per MWh if it is placed, else nothing
        yield gain <= most * placed
        yield gain <= average - limit - least * (1 - placed)
    for bid in problem.bids:
        stop = problem.bids["rejection"][bid["family_stop"] - 1]
        volumes = {o: problem.options["volume"][o] for o in range(bid["first"], stop) if o in gains}
        if volumes:
            yield sum(v / sum(volumes.values()) * gains[o] for o, v in volumes.items()) >= 0


def exclude(market: MarketModel, matching: Ints) -> Rows:
    """Forbid one matching: one that only the solver's tolerances made look valid."""
    taken = set(matching.tolist())
    yield sum(1 - x if o in taken else x for o, x in market.pyomo.placed.items()) >= 1
