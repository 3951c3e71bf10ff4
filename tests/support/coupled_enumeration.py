"""The best of all matchings of a book with steps, groups and zones, tried one by one in fractions.

It imports nothing from the product, and finds no flows: it tries every ranking of the zones by
price, and checks the lines by every subset of zones.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise, product

from scipy.optimize import linprog

from tests.support.enumeration import CAP, FLOOR, MARGIN, _schedules


def subsets(zones):
    return [
        frozenset(s) for size in range(len(zones) + 1) for s in combinations(sorted(zones), size)
    ]


def rankings(zones):
    """Every way to put the zones in tiers, from the cheapest to the dearest."""
    if not zones:
        return [[]]
    return [[tier, *rest] for tier in subsets(zones)[1:] for rest in rankings(zones - tier)]


def takes(curve, price):
    """The least and the most that a curve takes at a price, curtailment apart."""
    found = [lots for at, lots in curve if at == price] or [
        a + (b - a) * (price - p) / (q - p) for (p, a), (q, b) in pairwise(curve) if p < price < q
    ]
    return min(found), max(found)


def gain(curve, price):
    zeros = [p + (q - p) * Fraction(a, a - b) for (p, a), (q, b) in pairwise(curve) if a > 0 > b]
    return sum(
        (q - p) * max(takes(curve, Fraction(p + q) / 2)[0] * (1 if p >= price else -1), 0)
        for p, q in pairwise(sorted({price, *zeros, *(p for p, _ in curve)}))
    )


class Period:
    def __init__(self, curves, capacities):
        self.curves, self.capacities, self.zones = curves, capacities, frozenset(curves)
        self.prices = sorted(
            {FLOOR, CAP, *(p for own in curves.values() for c in own for p, _ in c)}
        )
        self.rankings = rankings(self.zones)
        for name in ("takes", "balancing", "clear", "gain"):
            setattr(self, name, cache(getattr(self, name)))

    def takes(self, zones, price):
        """The least and the most that the zones take at a price, if need be by curtailment."""
        ends = [takes(curve, price) for zone in zones for curve in self.curves[zone]]
        return (
            sum(min(least, 0) if price == CAP else least for least, _ in ends),
            sum(max(most, 0) if price == FLOOR else most for _, most in ends),
        )

    def gain(self, zone, price):
        return sum(gain(curve, price) for curve in self.curves[zone])

    def balancing(self, zones, supply):
        found = [
            p for p in self.prices if self.takes(zones, p)[0] <= supply <= self.takes(zones, p)[1]
        ]
        for p, q in pairwise(self.prices):
            a, b = self.takes(zones, p)[0], self.takes(zones, q)[1]
            found += [p + (q - p) * (a - supply) / (a - b)] if a > supply > b else []
        return found

    def carried(self, starts, ends):
        return sum(self.capacities.get(pair, 0) for pair in product(starts, ends))

    def ranked(self, tiers, supply):
        """Each zone's tier and its lowest and highest price, or None if the ranking cannot hold."""
        supply, lows, highs = dict(supply), [], []
        for cheaper, dearer in combinations(tiers, 2):
            for pair in product(cheaper, dearer):
                supply[pair[0]] -= self.capacities.get(pair, 0)
                supply[pair[1]] += self.capacities.get(pair, 0)
        for tier in tiers:
            if not (prices := self.balancing(tier, sum(supply[zone] for zone in tier))):
                return None
            lows, highs = [*lows, min(prices)], [*highs, max(prices)]
            for part in subsets(tier)[1:-1]:
                (least, most), own = self.takes(part, lows[-1]), sum(supply[zone] for zone in part)
                if (
                    not least - self.carried(tier - part, part)
                    <= own
                    <= most + self.carried(part, tier - part)
                ):
                    return None
        found = {
            zone: (rank, max(lows[: rank + 1]), min(highs[rank:]))
            for rank, tier in enumerate(tiers)
            for zone in tier
        }
        return found if all(low <= high for _, low, high in found.values()) else None

    def clear(self, supply):
        """Each zone's price range, the pairs whose first is never dearer, and the surplus."""
        held = [found for tiers in self.rankings if (found := self.ranked(tiers, supply))]
        if not held:
            return None
        ranges = {z: (min(h[z][1] for h in held), max(h[z][2] for h in held)) for z in self.zones}
        order = [
            (a, b)
            for a, b in product(self.zones, repeat=2)
            if not any(h[a][0] > h[b][0] and h[a][2] > h[b][1] for h in held)
        ]
        price = {zone: low for zone, (_, low, _) in held[0].items()}
        rent = sum(lots * max(price[b] - price[a], 0) for (a, b), lots in self.capacities.items())
        gains = sum(self.gain(zone, price[zone]) + price[zone] * lots for zone, lots in supply)
        return ranges, order, (gains + rent) / 10

    def excuses(self, supply, zone, lots):
        if not lots:
            return False
        side, supply = (1 if lots < 0 else -1), dict(supply)
        ends = {z: [c[0 if lots < 0 else -1][1] for c in self.curves[z]] for z in self.zones}

        def excess(part):
            pair = (part, self.zones - part)[::side]
            return side * sum(supply[z] - sum(ends[z]) for z in part) - self.carried(*pair)

        with_it, without = (
            max(excess(part) for part in subsets(self.zones) if (zone in part) == has)
            for has in (True, False)
        )
        supply[zone] -= lots
        return with_it > without or not self.clear(tuple(supply.items()))


def best_matching(book, periods, lines=None, pricing="no_paradoxical_rejection"):
    """The greatest valid surplus, the greatest without the pricing rule, and the day's periods.

    `lines` has the lots that go from one zone to another, by period.
    """
    zones = sorted({zone for pair in lines or [("", "")] for zone in pair})
    curves, bids = defaultdict(list), defaultdict(list)
    for row in book.where(book.notna(), None).to_dict("records"):
        row |= {"price": Fraction(str(row["price"])), "zone": row["zone"] if lines else ""}
        if row["bid_type"] == "hourly":
            curves[row["period"], row["zone"], row["bid_id"]].append(
                (row["price"], row["quantity"])
            )
        else:
            bids[row["bid_id"]].append(row)
    day = [
        Period(
            {zone: [c for key, c in curves.items() if key[:2] == (t + 1, zone)] for zone in zones},
            {pair: lots[t] for pair, lots in (lines or {}).items()},
        )
        for t in range(periods)
    ]
    heads = {name: rows[0] for name, rows in bids.items()}
    groups = {name: (h["zone"], h.get("exclusive_group") or name) for name, h in heads.items()}
    schedules = {name: list(_schedules(rows, periods)) for name, rows in bids.items()}

    ranked = []
    for choice in product(*([None, *options] for options in schedules.values())):
        taken = {name: lots for name, lots in zip(bids, choice, strict=True) if lots}
        if len({groups[name] for name in taken}) < len(taken):
            continue
        if any(heads[name]["link"] not in (None, *taken) for name in taken):
            continue
        supplies = supplies_of(taken, heads, zones, periods)
        if all(cleared := [period.clear(s) for period, s in zip(day, supplies, strict=True)]):
            surplus = sum(heads[name]["price"] * sum(lots) for name, lots in taken.items()) / 10
            ranked.append((surplus + sum(one[2] for one in cleared), taken, supplies, cleared))
    ranked.sort(key=lambda matching: -matching[0])

    for surplus, taken, supplies, cleared in ranked:
        rows = []
        for name, head in heads.items():
            if pricing == "no_paradoxical_acceptance" and name in taken:
                rows.append(_no_loss(heads, taken, name))
            is_exempt = head["link"] or groups[name] in map(groups.get, taken)
            for lots in schedules[name] * (pricing == "no_paradoxical_rejection" and not is_exempt):
                cases = zip(day, supplies, lots, strict=True)
                if not any(period.excuses(s, head["zone"], q) for period, s, q in cases):
                    weights = [Fraction(-q, abs(sum(lots))) for q in lots]
                    rows.append((head["zone"], weights, head["price"] * sum(weights) - MARGIN))
        if _prices_exist(rows, cleared, zones):
            return float(surplus), float(ranked[0][0]), day
    raise AssertionError("a valid matching always exists")


def supplies_of(taken, heads, zones, periods):
    return [
        tuple(
            (z, -sum(q[t] for name, q in taken.items() if heads[name]["zone"] == z)) for z in zones
        )
        for t in range(periods)
    ]


def _no_loss(heads, taken, head):
    family = [head]
    for member in family:
        family += [name for name in taken if heads[name]["link"] == member]
    lots = [sum(column) for column in zip(*(taken[name] for name in family), strict=True)]
    worth = sum(heads[name]["price"] * sum(taken[name]) for name in family)
    return heads[head]["zone"], [Fraction(q, abs(sum(lots))) for q in lots], worth / abs(sum(lots))


def _prices_exist(rows, cleared, zones):
    """Each row: in its zone, the sum of weight x price must be at most the limit."""
    for zone, weights, limit in rows:
        ranges = (one[0][zone] for one in cleared)
        if sum(min(w * lo, w * hi) for w, (lo, hi) in zip(weights, ranges, strict=True)) > limit:
            return False
    cells = list(product(range(len(cleared)), zones))
    matrix = [[weights[t] * (z == zone) for t, z in cells] for zone, weights, _ in rows]
    limits = [limit for *_, limit in rows]
    for at, (_, order, _) in enumerate(cleared):
        matrix += [[(t == at) * ((z == a) - (z == b)) for t, z in cells] for a, b in order]
        limits += [0] * len(order)
    bounds, tight = [cleared[t][0][z] for t, z in cells], {"primal_feasibility_tolerance": 1e-10}
    return linprog([0] * len(cells), matrix, limits, bounds=bounds, options=tight).success
