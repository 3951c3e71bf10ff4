"""Thin random books. Few prices and round lots make ties, ranges and curtailment common."""

import random
from itertools import pairwise, permutations, product

from tests.support.books import block, flexible, hourly, table

PRICES = [0, 20, 50, 50.01, 99.99, 100, 100.01, 140, 200, 2000]


def random_book(seed):
    """A table and its number of periods. Odd seeds use the later bid forms too."""
    draw, later_forms = random.Random(seed), seed % 2
    periods = draw.randint(1, 4)
    bids = [
        _curve(draw, f"h{number}", period, side)
        for period in range(1, periods + 1)
        for number, side in enumerate([1, -1, 0, 0][: draw.choice([1, 2, 2, 3, 3, 4])])
    ]
    blocks = []
    for number in range(draw.randint(1, 6)):
        blocks.append(_block(draw, f"b{number}", periods, blocks, later_forms))
    flexibles = []
    for number in range(draw.choice([0, 0, 1, 2, 2])):
        if flexibles and draw.random() < 0.5:
            terms = {"bid_id": f"f{number}", "price": draw.choice([flexibles[0][0]["price"], 60])}
            flexibles.append([row | terms for row in flexibles[0]])
        else:
            flexibles.append(_flexible(draw, f"f{number}", periods, later_forms))
    return table(*bids, *blocks, *flexibles), periods


def owned(bids, seed):
    """The same book, shared among a few participants. One has all that are linked."""
    draw, linked = random.Random(seed), set(bids["link"].dropna())
    linked |= set(bids["bid_id"][bids["link"].notna()])
    owners = {i: "A" if i in linked else draw.choice("ABCD") for i in bids["bid_id"].unique()}
    return bids.assign(participant=bids["bid_id"].map(owners))


def _curve(draw, bid_id, period, side):
    side = side or draw.choice([1, -1, 0])
    lots, points = (
        {1: draw.choice([40, 100, 151]), 0: 30, -1: draw.choice([0, 0, 0, -30, -120])}[side],
        {},
    )
    points[0] = lots
    for price in sorted(draw.sample(PRICES[1:-1], draw.randint(0, 3))):
        if draw.random() < 0.6:
            points.setdefault(round(price - 0.01, 2), lots)
        lots -= draw.choice([10, 30, 50, 77, 100])
        points[price] = lots = max(lots, 0) if side > 0 else lots
    points[2000] = lots - draw.choice([0, 0, 0, 13])
    return hourly(bid_id, period, *points.items())


def _lots(draw, side):
    return side * draw.choice([1, 10, 10, 20, 30, 50, 50, 77, 100, 400])


def _price(draw):
    return draw.choice([*PRICES, 75, 120, round(draw.uniform(0, 220), 2)])


def _block(draw, bid_id, periods, earlier, later_forms):
    if earlier and draw.random() < 0.25:
        twin = draw.choice(earlier)
        terms = {"bid_id": bid_id, "price": draw.choice([twin[0]["price"], _price(draw)])}
        return [row | terms for row in twin]
    first = draw.randint(1, periods)
    length, side, link = draw.randint(1, periods - first + 1), draw.choice([-1, -1, 1]), None
    if earlier and draw.random() < 0.35:
        parent = draw.choice(earlier)[0]
        side, link = (1 if parent["quantity"] > 0 else -1), parent["bid_id"]
    return block(bid_id, first, length, _shape(draw, side, length, later_forms), _price(draw), link)


def _shape(draw, side, length, later_forms):
    if later_forms and length > 1 and draw.random() < 0.6:
        return [
            _lots(draw, side),
            *(_lots(draw, draw.choice([side] * 5 + [0])) for _ in range(length - 1)),
        ]
    return _lots(draw, side)


def _flexible(draw, bid_id, periods, later_forms):
    if not later_forms:
        return flexible(bid_id, _lots(draw, -1), _price(draw))
    first = draw.randint(1, (periods + 1) // 2)
    last = draw.randint(max(first, periods - 1), periods)
    length = draw.randint(1, min(last - first + 1, 2))
    lots = _shape(draw, draw.choice([-1, 1]), length, later_forms)
    return flexible(bid_id, lots, _price(draw), length, (first, last))


def coupled_book(seed, zones=1):
    """A table with steps and groups, its periods, and the lots of its lines, or None."""
    draw, names = random.Random(seed), "ABCD"[:zones]
    periods, bids = draw.randint(1, 3), []
    for period, zone in product(range(1, periods + 1), names):
        count = draw.choice([0, 1, 2, 2, 3] if zone != "A" else [1, 2, 3, 4])
        for number, side in enumerate([*draw.sample([1, -1], 2), 0, 0]):
            make = _stairs if draw.random() < 0.6 else _curve
            rows = make(draw, f"h{zone}{number}", period, side) if number < count else []
            bids.append([row | {"zone": zone} for row in rows])
    blocks = []
    for number in range(draw.randint(1, 6)):
        zone = draw.choice(names)
        earlier = [b for b in blocks if b[0]["zone"] == zone and not b[0]["exclusive_group"]]
        group = draw.choice([None, None, "g", "g", "h"])
        rows = _block(draw, f"b{number}", periods, earlier, True)
        terms = {"zone": zone, "exclusive_group": group} | ({"link": None} if group else {})
        blocks.append([row | terms for row in rows])
    for number in range(draw.choice([0, 0, 1])):
        terms = {"zone": draw.choice(names)}
        blocks.append([row | terms for row in _flexible(draw, f"f{number}", periods, True)])
    pairs = {*pairwise(names), *(pair for pair in permutations(names, 2) if draw.random() < 0.5)}
    sizes = [0, 10, 10, 20, 30, 50, 77, 1000]
    lines = {pair: [draw.choice(sizes) for _ in range(periods)] for pair in sorted(pairs)}
    return table(*bids, *blocks), periods, lines or None


def _stairs(draw, bid_id, period, side):
    lots = {1: draw.choice([40, 100, 151]), 0: 30, -1: draw.choice([0, 0, -30])}[side]
    points = [(0, lots)]
    for price in sorted(draw.sample([0, 20, 50, 100, 100.01, 140, 2000], draw.randint(1, 3))):
        after = lots - draw.choice([10, 30, 50, 77])
        points += [(price, lots), (price, lots := max(after, 0) if side > 0 else after)]
    return hourly(bid_id, period, *dict.fromkeys([*points, (2000, lots)]))
