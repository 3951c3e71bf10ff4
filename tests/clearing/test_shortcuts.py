"""The search's shortcuts change nothing but its speed."""

import numpy as np
import pytest

import dayahead
from clearing.heuristics.trial import is_hopeless, load, new_trial, value
from clearing.kernel import entry_kernel
from clearing.preprocess.stage import preprocess
from clearing.search import branching
from clearing.search.hull import AFRESH
from clearing.search.node import Bounder
from validation.reading.files import read_book
from validation.rule_sets import load_rules
from validation.screening import screen

pytestmark = pytest.mark.slow


def prepared_day(seed, scale):
    return preprocess(screen(read_book([dayahead.generate(seed, scale=scale)]), load_rules()).book)


@entry_kernel
def judged(problem, trial, fresh, matching):
    """Whether a change is called hopeless against its true surplus, and against far more."""
    load(problem, fresh, matching)
    surplus = value(problem, fresh)
    load(problem, trial, matching)
    verdicts = is_hopeless(trial, surplus), is_hopeless(trial, surplus + 1e9)
    value(problem, trial)
    return verdicts


@pytest.mark.parametrize("scale", [0.02, 1])
def test_no_matching_is_called_hopeless_against_its_own_surplus(scale):
    problem, random = prepared_day(1, scale).problem, np.random.default_rng(0)
    trials = [new_trial(problem, np.arange(len(problem.bids))) for _ in range(2)]
    first, stop = problem.bids["first"], problem.bids["rejection"] + 1
    matching, verdicts = stop - 1, []
    for share in random.random(2000) ** 4:
        matching = np.where(
            random.random(len(stop)) < share, random.integers(first, stop), matching
        )
        verdicts.append(judged(problem, *trials, matching))
    wrongly, rightly = np.sum(verdicts, axis=0)
    assert wrongly == 0 < rightly


def test_a_kept_inverse_gives_the_same_halves(monkeypatch):
    prepared = prepared_day(7, 1)

    def dive():
        bounder, history = Bounder(prepared), branching.new_history(prepared.problem)
        first, bounds = prepared.first, []
        node = bounder.bound(prepared.domain.copy(), bounder.cold_start, first.bound_try, 0.0)
        while len(node.splits) and (halves := branching.split_node(bounder, history, node, 0.0)):
            bounds.append([half.bound_try for half in halves])
            node = max(halves, key=lambda half: half.bound_try)
        return bounds, bounder.work

    kept, less_work = dive()
    monkeypatch.setattr(branching, "TO_KEEP", AFRESH)
    afresh, work = dive()
    assert len(kept) > 20
    assert kept == afresh
    assert less_work < work
