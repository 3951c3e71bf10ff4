"""Sorting and numbering rows, quickly where they come nearly in order, as a book's do."""

from typing import Any

import numpy as np

from clearing.units import Ints


def order_of(first: Any, second: Any) -> Ints:
    """The rows' order by the first key and then by the second. Equal rows keep theirs."""
    order = np.argsort(first, kind="stable")
    groups, values = first[order], second[order]
    if np.all((groups[1:] != groups[:-1]) | (values[1:] >= values[:-1])):
        return order
    return np.lexsort((second, first))


def numbered(keys: Any) -> Ints:
    """Each row's place among the distinct keys, in rising order. Neighbours mostly share one."""
    is_new = np.ones(len(keys), dtype=bool)
    is_new[1:] = keys[1:] != keys[:-1]
    heads, runs = keys[is_new], is_new.cumsum() - 1
    places: Ints = (
        runs if np.all(heads[1:] > heads[:-1]) else np.unique_inverse(heads)[1].take(runs)
    )
    return places
