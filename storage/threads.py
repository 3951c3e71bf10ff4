"""Making several requests of a store at once."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Found = TypeVar("Found")
AT_ONCE = 8


def side_by_side(
    work: Callable[[Item], Found], items: Iterable[Item], threads: int = AT_ONCE
) -> list[Found]:
    """What `work` gives for each item, in order. After an error, no further item is begun."""
    if len(items := list(items)) < 2 or AT_ONCE < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
