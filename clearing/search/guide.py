"""What the book's structure says about where to split, before any split has been tried.

A large block is a lump that the programme smooths over, and that sets which prices rules e and g
allow. Deciding it narrows every period that it covers, even where the programme already takes it
whole. So the large blocks are decided first, and the next largest compete with the other splits.
"""

from typing import NamedTuple

import numpy as np

from clearing.heuristics.trial import Trial, grievance, load, value
from clearing.kernel import kernel
from clearing.problem import Domain, Problem, border_count
from clearing.search.borders import border_of
from clearing.units import Ints, Records

LARGE_SHARE = 0.004
"""Of all the net supply that a typical period can absorb."""
LUMPS_A_NODE = 2
PRICE_WEIGHT = 16.0
"""Shared among the periods: the more there are, the less a split of one settles."""
SIZE_POWER = 0.3
FOCUS = 10.0
"""Splits that leave the wronged placement's periods alone mostly repeat the same tree twice."""

GROUP_TRAITS = np.dtype([("weight", "f8"), ("is_large", "i8")])


class Guide(NamedTuple):
    """The weight of each period's and bid's splits, and the order in which to decide blocks."""

    groups: Records
    """For each period, bid and flow: the weight of its splits, and whether it goes first."""
    lumps: Ints
    """The large blocks and then the others, each by falling volume."""


def new_guide(problem: Problem) -> Guide:
    """The guide for a problem, from each bid's size against a typical period's depth."""
    periods, first = len(problem.periods), problem.bids["first"]
    depth = max(float(np.median(problem.periods["max_lots"] - problem.periods["min_lots"])), 1.0)
    placements, is_block = problem.options[first], problem.bids["flexible"] == 0
    share = np.abs(problem.lots[first]).max(axis=1, initial=0) / depth * is_block
    day = problem.network.periods if problem.network else periods
    # Against a large block that lasts half the day.
    size = placements["volume"] / (LARGE_SHARE * depth * day / 2)
    groups = np.zeros(periods + len(first) + border_count(problem), dtype=GROUP_TRAITS)
    groups["weight"], of_bids = PRICE_WEIGHT / day, groups[periods : periods + len(first)]
    of_bids["weight"], of_bids["is_large"] = size.clip(min=1) ** SIZE_POWER, share >= LARGE_SHARE
    order = np.lexsort((-placements["volume"], share < LARGE_SHARE))
    return Guide(groups, order[is_block[order]])


@kernel
def list_candidates(
    problem: Problem,
    guide: Guide,
    domain: Domain,
    own: Records,
    matching: Ints,
    splits: Records,
    wronged: int = -1,
) -> int:
    """Fill in the splits to choose from: of the node's `own`, and of its largest open blocks.

    Of the blocks that are not large, only those count that overlap any `wronged` option.
    """
    periods, count, lumps, only_large = len(problem.periods), 0, 0, False
    for index in guide.lumps:
        bid, group = problem.bids[index], periods + index
        if not (domain.is_open[bid.first] and domain.is_open[bid.rejection]):
            continue
        if lumps == LUMPS_A_NODE or (only_large and not guide.groups[group].is_large):
            break
        first, stop = problem.options[bid.first].first, problem.options[bid.first].stop
        is_near = wronged < 0 or _overlaps(problem, first, stop, wronged)
        if not (is_near or guide.groups[group].is_large):
            continue
        lumps, only_large, is_own = lumps + 1, guide.groups[group].is_large != 0, False
        for place in range(len(own)):
            is_own |= own[place].group == group
        if not is_own:
            split, is_rejected = splits[count], matching[index] == bid.rejection
            split.group, split.last, split.history = group, bid.first, len(guide.groups) + group
            split.distance[0], split.distance[1] = is_rejected, not is_rejected
            count += 1
    for place in range(len(own)):
        if guide.groups[own[place].group].is_large or not only_large:
            splits[count] = own[place]
            count += 1
    return count


@kernel
def most_wronged(problem: Problem, trial: Trial, matching: Ints) -> int:
    """A placement that is denied its profit, or that is taken at a loss; or -1."""
    load(problem, trial, matching)
    value(problem, trial)
    option = grievance(problem, trial)[1]
    if option >= 0 and problem.options[option].side == 0:
        return int(trial.matching[problem.options[option].bid])
    return option


@kernel
def weight_of(problem: Problem, guide: Guide, group: int, matching: Ints, wronged: int) -> float:
    """The weight of a group's splits: `FOCUS` times more if it overlaps the `wronged` option."""
    first, stop, periods = group, group + 1, len(problem.periods)
    if group >= periods + len(problem.bids):
        start, end, _, _ = border_of(problem.network, group - periods - len(problem.bids))
        first = start if wronged >= 0 and _overlaps(problem, start, start + 1, wronged) else end
        stop = first + 1
    elif group >= periods:
        bid = problem.bids[group - periods]
        option = problem.options[matching[group - periods] if bid.flexible else bid.first]
        first, stop = option.first, option.stop
    weight = guide.groups[group].weight
    is_near = wronged >= 0 and _overlaps(problem, first, stop, wronged)
    return float(FOCUS * weight if is_near else weight)


@kernel
def _overlaps(problem: Problem, first: int, stop: int, option: int) -> bool:
    return bool(first < problem.options[option].stop and problem.options[option].first < stop)
