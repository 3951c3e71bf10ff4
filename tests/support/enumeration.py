"""The best of all matchings, tried one by one in fractions. It imports nothing from the product."""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

from scipy.optimize import linprog

FLOOR, CAP, MARGIN = 0, 2000, Fraction(1, 10**6)


class Period:
    def __init__(self, curves):
        self.curves = curves
        self.prices = sorted({price for curve in curves for price, _ in curve})
        self.demand = [sum(lots_at(curve, price) for curve in curves) for price in self.prices]
        self.least = sum(min(curve[-1][1], 0) for curve in curves)
        self.most = sum(max(curve[0][1], 0) for curve in curves)
        self.clear = cache(self.clear)

    def clear(self, supply):
        """The lowest price, the highest price and the hourly surplus."""
        if supply > self.demand[0] or supply < self.demand[-1]:
            balancing = [FLOOR if supply > self.demand[0] else CAP]
        else:
            points = list(zip(self.prices, self.demand, strict=True))
            balancing = [price for price, lots in points if lots == supply] + [
                p + (q - p) * (a - supply) / (a - b)
                for (p, a), (q, b) in pairwise(points)
                if a > supply > b
            ]
        price = min(balancing)
        gains = sum(area(c, price, CAP, 1) + area(c, FLOOR, price, -1) for c in self.curves)
        return price, max(balancing), (gains + price * supply) / 10

    def excuses(self, supply, lots):
        if lots < 0:
            return supply > self.demand[0] or supply - lots > self.most
        return lots > 0 and (supply < self.demand[-1] or supply - lots < self.least)


def lots_at(curve, price):
    return next(
        a + (b - a) * (price - p) / (q - p) for (p, a), (q, b) in pairwise(curve) if p <= price <= q
    )


def area(curve, start, end, side):
    zeros = [p + (q - p) * Fraction(a, a - b) for (p, a), (q, b) in pairwise(curve) if a > 0 > b]
    cuts = sorted(p for p in {start, end, *zeros, *(p for p, _ in curve)} if start <= p <= end)
    return sum(
        (q - p) * max(side * lots_at(curve, Fraction(p + q) / 2), 0) for p, q in pairwise(cuts)
    )


def best_surplus(book, periods, pricing="no_paradoxical_rejection", forced=None):
    """The greatest valid surplus, and the greatest with the pricing rule ignored.

    `forced` is a bid and whether it must be accepted. Then there may be no valid matching: None.
    """
    curves, bids = defaultdict(list), defaultdict(list)
    for row in book.where(book.notna(), None).to_dict("records"):
        row["price"] = Fraction(str(row["price"]))
        if row["bid_type"] == "hourly":
            curves[row["period"], row["bid_id"]].append((row["price"], row["quantity"]))
        else:
            bids[row["bid_id"]].append(row)
    day = [Period([c for (t, _), c in curves.items() if t == at + 1]) for at in range(periods)]
    schedules = {name: list(_schedules(rows, periods)) for name, rows in bids.items()}

    ranked = []
    for choice in product(*([None, *options] for options in schedules.values())):
        taken = {name: lots for name, lots in zip(bids, choice, strict=True) if lots}
        supply = [-sum(lots[t] for lots in taken.values()) for t in range(periods)]
        if forced and (forced[0] in taken) != forced[1]:
            continue
        if all(bids[name][0]["link"] in (None, *taken) for name in taken) and all(
            period.least <= s <= period.most for period, s in zip(day, supply, strict=True)
        ):
            surplus = sum(period.clear(s)[2] for period, s in zip(day, supply, strict=True))
            surplus += sum(bids[name][0]["price"] * sum(lots) for name, lots in taken.items()) / 10
            ranked.append((surplus, taken, supply))
    ranked.sort(key=lambda matching: -matching[0])

    for surplus, taken, supply in ranked:
        rows = []
        if pricing == "no_paradoxical_rejection":
            rows = list(_out_of_the_money(bids, schedules, taken, day, supply))
        elif pricing == "no_paradoxical_acceptance":
            rows = [_no_loss(bids, taken, name) for name in taken]
        if _prices_exist(
            rows, [period.clear(s)[:2] for period, s in zip(day, supply, strict=True)]
        ):
            return float(surplus), float(ranked[0][0])
    assert forced, "a valid matching always exists"
    return None, None


def _out_of_the_money(bids, schedules, taken, day, supply):
    for name, (head, *_) in bids.items():
        for lots in schedules[name] if name not in taken and not head["link"] else []:
            if not any(p.excuses(s, q) for p, s, q in zip(day, supply, lots, strict=True)):
                volume = abs(sum(lots))
                yield (
                    [Fraction(-q, volume) for q in lots],
                    -head["price"] * sum(lots) / volume - MARGIN,
                )


def _no_loss(bids, taken, head):
    family = [head]
    for member in family:
        family += [name for name in taken if bids[name][0]["link"] == member]
    lots = [sum(column) for column in zip(*(taken[name] for name in family), strict=True)]
    worth, volume = (
        sum(bids[name][0]["price"] * sum(taken[name]) for name in family),
        abs(sum(lots)),
    )
    return [Fraction(q, volume) for q in lots], worth / volume


def _schedules(rows, periods):
    lots = [row["quantity"] for row in rows for _ in range(row.get("num_periods") or 1)]
    first = last = rows[0]["period"] or 1
    if rows[0]["bid_type"] == "flexible":
        last = (rows[0]["end_period"] or periods) - len(lots) + 1
    for start in range(first, last + 1):
        yield ([0] * (start - 1) + lots + [0] * periods)[:periods]


def _prices_exist(rows, ranges):
    """Each row: the sum of weight x price must be at most the limit."""
    if any(
        sum(min(w * lo, w * hi) for w, (lo, hi) in zip(ws, ranges, strict=True)) > limit
        for ws, limit in rows
    ):
        return False
    if not rows:
        return True
    weights, limits = zip(*rows, strict=True)
    tight = {"primal_feasibility_tolerance": 1e-10}
    return linprog([0] * len(ranges), weights, limits, bounds=ranges, options=tight).success
