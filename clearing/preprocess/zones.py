"""The lines and the zones' curves as a `Network`."""

import hashlib

import numpy as np

from clearing.network import BORDER, Network
from clearing.preprocess.aggregation import NetDemand, path_prices
from clearing.rules import RuleSet
from clearing.units import Floats, Records


def network_of(sums: list[NetDemand], placed: Floats, rules: RuleSet) -> Network:
    """The network of a day with lines, from each cell's sum of hourly bids and placements' lots."""
    tables = [_levels(sums[period :: rules.periods]) for period in range(rules.periods)]
    first = np.cumsum([0, *(len(prices) for prices, _ in tables)])
    prices, lots = map(np.concatenate, zip(*tables, strict=True))
    # No flow can reach this, and a capacity far beyond it would only cost the search its digits.
    in_period = np.abs(placed).reshape(-1, rules.periods).sum(axis=0).max()
    borders = _borders(rules, np.ceil(np.abs(lots).max(axis=0).sum() + 2 * in_period) + 1)
    digest = hashlib.sha256(b"".join(part.tobytes() for part in (borders, first, prices, lots)))
    return Network(borders, first, prices, lots, int.from_bytes(digest.digest()[:8]) >> 1)


def _levels(sums: list[NetDemand]) -> tuple[Floats, Floats]:
    cents = np.unique(np.concatenate([one.cents for one in sums]))
    prices, lots = path_prices(cents), np.column_stack([one.path(cents) for one in sums])
    is_new = np.append(True, (np.diff(prices) != 0) | np.diff(lots, axis=0).any(axis=1))
    return prices[is_new], lots[is_new]


def _borders(rules: RuleSet, widest: float) -> Records:
    ends = [tuple(map(rules.zones.index, line[:2])) for line in rules.lines]
    pairs = sorted({(min(pair), max(pair)) for pair in ends})
    borders = np.zeros((rules.periods, len(pairs)), dtype=BORDER)
    borders["start"], borders["end"] = zip(*pairs, strict=True)
    for (start, end), line in zip(ends, rules.lines, strict=True):
        if start < end:
            borders["most"][:, pairs.index((start, end))] += np.minimum(line.lots, widest)
        else:
            borders["least"][:, pairs.index((end, start))] -= np.minimum(line.lots, widest)
    return borders
