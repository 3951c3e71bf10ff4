"""Sorting rows into their cells: the periods of the day, and with zones those of each zone."""

from itertools import pairwise

import numpy as np

from clearing.units import Ints


def by_cell(cells: Ints, count: int) -> list[Ints]:
    """For each of `count` cells, numbered from 0, the rows that lie in it, in their order."""
    order = np.argsort(cells.astype(np.int16), kind="stable")  # short keys sort in linear time
    stops = np.bincount(cells, minlength=count).cumsum().tolist()
    return [order[start:stop] for start, stop in pairwise([0, *stops[:count]])]
