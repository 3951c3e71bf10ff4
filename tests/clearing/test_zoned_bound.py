"""On days too large to enumerate, no node that holds a valid matching is ever given up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dayahead
from clearing.preprocess.stage import preprocess
from clearing.rules import PRICINGS
from clearing.search.node import Bounder
from clearing.search.tree import search
from validation.day_files import read_day
from validation.rule_sets import load_rules
from validation.screening import screen

pytestmark = pytest.mark.slow


def prepared_day(seed, pricing, shape):
    bids = dayahead.generate(seed, scale=0.1, zones=7)
    lines = pd.DataFrame(bids.attrs["lines"])
    if shape == "ring":
        ends = [lines["from"].min(), lines["from"].max()]
        lines = pd.concat([lines, lines.head(2).assign(**{"from": ends, "to": ends[::-1]})])
    if shape == "partly wide":
        lines.loc[lines.index % 3 > 0, "capacity_mw"] = 10**10
    reading, rules = read_day([bids], None, replace(load_rules(), pricing=pricing), lines)
    return preprocess(screen(reading.rows, rules).book)


@pytest.mark.parametrize("shape", ["chain", "ring", "partly wide"])
@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("seed", [1, 2, 7])
def test_deciding_bids_as_the_best_matching_does_never_loses_it(seed, pricing, shape):
    """Ranges shrink to points on the way, where an error of rounding must not grow."""
    prepared = prepared_day(seed, pricing, shape)
    *_, best = search(prepared, prepared.first, 0)
    bounder, rng = Bounder(prepared), np.random.default_rng(seed)
    for cutoff in best.surplus_try - np.logspace(-1, 4, 6):
        domain, basis, bound = prepared.domain.copy(), bounder.cold_start, prepared.first.bound_try
        for index in rng.permutation(len(best.matching)):
            bid = prepared.problem.bids[index]
            domain.is_open[bid["first"] : bid["rejection"] + 1] = False
            domain.is_open[best.matching[index]] = True
            node = bounder.bound(domain, basis, bound, cutoff)
            assert node
            assert domain.is_open[best.matching].all()
            basis, bound = node.basis, node.bound_try
            assert bound >= best.surplus_try - 1e-4
