"""The net supplies that whole bids can give in a period, once there are only a few.

Deep in the tree mostly flexible bids are open, in a few round sizes. The programme would spread
them thinly, and take each period to the very foot of a step. With only these sums as its points,
it cannot.
"""

import numpy as np

from clearing.curves import has_zones
from clearing.kernel import indexes, inline_kernel, kernel
from clearing.problem import EXCLUSIVE, Domain, Problem
from clearing.search.borders import imports
from clearing.search.hull import MOST_SUMS, WORK, Hull
from clearing.search.reach import LEAST, MOST, covered, open_options
from clearing.units import Floats, Ints

WORDS = 64
"""A period's sums are the bits of so many words, counted from its least net supply."""


def new_bits(problem: Problem) -> Ints:
    """Room for each period's sums, and a spare row."""
    return np.zeros((len(problem.periods) + 1, WORDS), dtype=np.int64)


@kernel
def list_sums(problem: Problem, hull: Hull, domain: Domain, reach: Floats, bits: Ints) -> bool:
    """Fill in `hull.sums`, and narrow the domain to them. False if a period has none.

    `reach` is as `propagate` left it.
    """
    for period in range(len(problem.periods)):
        hull.groups[period].sums = 0
        for word in range(_words(problem, domain, reach, period)):
            bits[period, word] = word == 0
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        count, first, last = open_options(domain, bid)
        if count == 1:
            continue
        last = min(last, bid.rejection - 1)
        for period in indexes(*covered(problem, bid, first, last)):
            words = _words(problem, domain, reach, period)
            if words:
                _add_bid(problem, domain, first, last, period, bits[period, :words], bits[-1])
                hull.tally[WORK] += 2 * words
    for period in range(len(problem.periods)):
        if _words(problem, domain, reach, period) and not _read(
            hull, domain, period, reach[LEAST, period], bits
        ):
            return False
        for place in range(hull.groups[period].sums if has_zones(problem.network) else 0):
            hull.sums[period, place] += imports(problem.network, domain, period)[0]
    return True


@inline_kernel
def _words(problem: Problem, domain: Domain, reach: Floats, period: int) -> int:
    """How many words the period's sums take; 0 if there is no room, or its import is still open."""
    words = int(reach[MOST, period] - reach[LEAST, period]) // 64 + 1
    if words > WORDS:
        return 0
    least, most = imports(problem.network, domain, period)
    return words if least == most else 0


@inline_kernel
def _add_bid(
    problem: Problem, domain: Domain, first: int, last: int, period: int, bits: Ints, before: Ints
) -> None:
    """Let each sum take whatever a bid's open placements, first..last, give the period, or none."""
    start, stop = problem.options[first].first, problem.options[first].stop
    covering = range(max(first, first + period - stop + 1), min(last, first + period - start) + 1)
    if problem.bids[problem.options[first].bid].flexible == EXCLUSIVE:
        covering = range(first, last + 1)
    least = 0.0
    for option in covering:
        least = min(least, problem.lots[option, period] * domain.is_open[option])
    for word in range(len(bits)):
        before[word], bits[word] = bits[word], 0
    _add_shifted(bits, before, int(-least))
    done = 0.0
    for option in covering:
        if domain.is_open[option] and problem.lots[option, period] != done:
            done = problem.lots[option, period]
            _add_shifted(bits, before, int(done - least))


@inline_kernel
def _add_shifted(bits: Ints, source: Ints, by: int) -> None:
    words, rest, carried = by >> 6, np.uint64(by & 63), np.uint64(0)
    for word in indexes(words, len(bits)):
        taken = np.uint64(source[word - words])
        bits[word] |= np.int64(taken << rest | carried)
        carried = taken >> np.uint64(1) >> (np.uint64(63) - rest)


@inline_kernel
def _read(hull: Hull, domain: Domain, period: int, least: float, bits: Ints) -> bool:
    place, last, count = int(domain.low[period] - least), int(domain.high[period] - least), 0
    while place <= last:
        rest = bits[period, place >> 6] >> (place & 63)
        if rest & 1:
            if count == MOST_SUMS:
                return True
            hull.sums[period, count], count = least + place, count + 1
        place = place + 1 if rest else (place | 63) + 1
    hull.groups[period].sums = count
    if count:
        domain.low[period], domain.high[period] = hull.sums[period, 0], hull.sums[period, count - 1]
    return count > 0
