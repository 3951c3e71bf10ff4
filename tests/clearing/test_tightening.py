"""The search's cuts and sums hold for every matching of their node, and its regions share it."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

import dayahead
from clearing.preprocess.stage import preprocess
from clearing.search import regions
from clearing.search.branching import new_history, split_node
from clearing.search.node import Bounder
from clearing.search.tree import search
from tests.support.books import screened

pytestmark = pytest.mark.slow


def dives(seed, day):
    """The first nodes of a depth-first search, with the hull as each was bounded."""
    book = screened(dayahead.generate(seed, day=day), rules=None, day=date.fromisoformat(day)).book
    prepared = preprocess(book)
    bounder, history = Bounder(prepared), new_history(prepared.problem)
    *_, best = search(prepared, prepared.first, 0)
    cutoff = best.surplus_try - 500
    waiting = [bounder.bound(prepared.domain.copy(), bounder.cold_start, cutoff + 1e6, cutoff)]
    for _ in range(300):
        if not waiting:
            return
        node = waiting.pop()
        node = bounder.bound(node.domain, node.basis, node.bound_try, cutoff)
        if node and len(node.splits):
            yield prepared.problem, bounder.hull, node
            halves = split_node(bounder, history, node, cutoff)
            waiting += sorted(halves, key=lambda half: half.bound_try)


def supplies_within(problem, domain, random):
    """By matching, bid and period, the lots of random matchings of the domain's open options."""
    choices = [
        random.choice(first + np.flatnonzero(domain.is_open[first : rejection + 1]), 40)
        for first, rejection in problem.bids[["first", "rejection"]].tolist()
    ]
    return problem.lots[np.array(choices).T]


@pytest.mark.parametrize(("seed", "day"), [(7, "2017-12-20"), (1, "2026-06-15")])
def test_no_matching_is_cut_off_or_left_out_of_the_sums(seed, day):
    random, cuts, sums = np.random.default_rng(0), 0, 0
    for problem, hull, node in dives(seed, day):
        lots = supplies_within(problem, node.domain, random)
        net = lots.sum(axis=1)
        for cut in node.basis.cuts:
            bits = np.unpackbits(cut["bids"].view(np.uint8), bitorder="little")
            own = lots[:, :, cut["period"]] @ np.resize(bits, len(problem.bids))
            assert np.all(own >= cut["least"] + (net[:, cut["period"]] - cut["knee"]).clip(min=0))
        cuts += len(node.basis.cuts)
        for period in np.flatnonzero(hull.groups["sums"][: net.shape[1]]):
            given = net[:, period]
            given = given[(node.domain.low[period] <= given) & (given <= node.domain.high[period])]
            assert np.isin(given, hull.sums[period, : hull.groups["sums"][period]]).all()
            sums += len(set(given)) > 1
    assert min(cuts, sums) > 20


def test_a_crowded_region_gives_way_only_when_the_search_is_spread():
    problem = SimpleNamespace(periods=[], options={"bid": np.array([0, 0])})
    guide = SimpleNamespace(groups={"is_large": np.array([1])})

    def node(bound, *is_open):
        return SimpleNamespace(bound_try=bound, domain=SimpleNamespace(is_open=np.array(is_open)))

    def first_taken(spread):
        frontier = regions.Regions(problem, guide)
        frontier.extend([node(100, True, False) for _ in range(50)])
        frontier.extend([node(40, False, True), node(-1, True, True)])
        taken = [each.bound_try for each in frontier.take(60, 0, spread)]
        assert sorted(taken) == [40] + [100] * 50
        assert (len(frontier), frontier.bound_try) == (0, -np.inf)
        return taken[0]

    assert (first_taken(spread=False), first_taken(spread=True)) == (100, 40)
