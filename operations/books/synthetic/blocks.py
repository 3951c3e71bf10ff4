"""Synthetic blocks and flexible bids. Large blocks priced near the market make a day hard."""

import numpy as np

from clearing.book import BLOCK, FLEXIBLE
from clearing.units import Floats
from operations.books.synthetic.outlook import Outlook, Row, participant

BLOCKS = (125, 175)
LARGE_SHARE, BUYING_SHARE, LINKED_SHARE, PROFILE_SHARE = 0.4, 0.18, 0.4, 0.3


def block_rows(random: np.random.Generator, outlook: Outlook) -> list[Row]:
    """Draw the rows of a book's blocks.

    They are drawn plant by plant: each cuts the day into stretches, and may link some to an earlier
    one.
    """
    rows: list[Row] = []
    wanted = max(round(random.integers(*BLOCKS) * outlook.scale), 2)
    count = large_count = 0
    while count < wanted:
        owner = participant(int(random.integers(outlook.participants)))
        large, side = (
            large_count <= LARGE_SHARE * count,
            1 if random.random() < BUYING_SHARE else -1,
        )
        lots = random.uniform(2000, 6000) if large else min(random.lognormal(5.3, 1.5) + 1, 1990)
        lots = max(lots * min(4 * outlook.scale, 1), 1)
        offset = np.clip(
            random.standard_t(2) * (0.13 if large else 0.22) + (-0.02 if large else 0.1), -0.8, 1.0
        )
        linked, family = random.random() < LINKED_SHARE, list[str]()
        for first, length in _stretches(random, outlook):
            count, large_count = count + 1, large_count + large
            usual = outlook.prices[first : first + length].mean()
            price = outlook.price(usual + outlook.level * (offset + random.normal(0, 0.02)))
            link = (
                family[int(random.integers(min(len(family), 2)))]
                if linked and 0 < len(family) < 4
                else ""
            )
            family.append(f"B{count}")
            terms = {
                "bid_id": family[-1],
                "participant": owner,
                "bid_type": BLOCK,
                "price": price,
                "link": link,
            }
            if outlook.rules.profile_blocks and random.random() < PROFILE_SHARE:
                shape = _profile(random, side * lots, length)
                rows += [
                    terms | {"period": first + 1 + i, "num_periods": 1, "quantity": q}
                    for i, q in enumerate(shape)
                ]
            else:
                rows.append(
                    terms
                    | {"period": first + 1, "num_periods": length, "quantity": side * round(lots)}
                )
    return rows


def _stretches(random: np.random.Generator, outlook: Outlook) -> list[tuple[int, int]]:
    periods = outlook.rules.periods
    shortest = min(outlook.rules.min_block_periods or 3, periods)
    if random.random() < 0.25:
        return [(0, periods)]
    stretches, first = [], int(random.choice([0, 0, periods // 3]))
    while periods - first >= shortest:
        length = int(np.clip(random.lognormal(2.1, 0.5), shortest, periods - first))
        stretches.append((first, length))
        first += length
    return [stretches[i] for i in random.permutation(len(stretches))]


def _profile(random: np.random.Generator, lots: float, length: int) -> list[int]:
    ramp = np.sin(np.linspace(random.uniform(0.6, 1.2), random.uniform(2.0, 2.5), length))
    return [int(np.sign(lots) * max(round(abs(lots) * share), 1)) for share in ramp]


def flexible_rows(random: np.random.Generator, outlook: Outlook) -> list[Row]:
    """Draw the rows of a book's flexible bids, using only the features that the rules allow."""
    rules, rows = outlook.rules, []
    count = random.integers(12, 25) if rules.flexible_windows else random.choice([0, 3, 5, 10, 10])
    for number in range(round(count * outlook.scale)):
        side = 1 if rules.flexible_buying and random.random() < 0.35 else -1
        first, stop = 0, rules.periods
        if rules.flexible_windows and rules.periods > 8:
            first = int(random.integers(rules.periods - 7))
            stop = int(random.integers(first + 8, rules.periods + 1))
        length = int(random.integers(1, min(rules.max_flexible_periods or 4, stop - first) + 1))
        window = np.sort(outlook.prices[first:stop] * side)[:length].mean() * side
        terms = {
            "bid_id": f"F{number + 1}",
            "participant": participant(int(random.integers(outlook.participants))),
            "bid_type": FLEXIBLE,
            "period": first + 1 if rules.flexible_windows else 0,
            "end_period": stop if rules.flexible_windows else None,
            "price": outlook.price(window - side * outlook.level * random.uniform(-0.08, 0.3)),
        }
        lots = side * int(
            random.choice([50, 100, 100, 200, *([400, 800] * rules.flexible_windows)])
        )
        if rules.flexible_profiles and length > 1 and random.random() < PROFILE_SHARE:
            shape = _profile(random, lots, length)
            rows += [
                terms | {"bucket_id": i, "num_periods": 1, "quantity": q}
                for i, q in enumerate(shape, 1)
            ]
        else:
            rows.append(terms | {"num_periods": length, "quantity": lots})
    return rows


def likely_net_supply(blocks: list[Row], outlook: Outlook) -> Floats:
    """The net lots that the blocks may be expected to sell in each period, at the outlook's prices.

    Those near the money count in part. Counting them whole would plant an equilibrium in the book,
    and real days have none: that is what makes them hard.
    """
    schedules: dict[str, Floats] = {}
    for row in blocks:
        lots = schedules.setdefault(row["bid_id"], np.zeros(len(outlook.prices)))
        lots[row["period"] - 1 : row["period"] - 1 + row["num_periods"]] = -row["quantity"]
    chances = {"": 1.0}
    for row in blocks:
        lots = schedules[row["bid_id"]]
        margin = lots @ (outlook.prices - row["price"]) / abs(lots.sum()) / outlook.level
        chances[row["bid_id"]] = chances[row["link"]] * np.clip(0.5 + 5 * margin, 0, 1)
    total: Floats = np.sum([chances[name] * lots for name, lots in schedules.items()], axis=0)
    return total
