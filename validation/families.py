"""Facts about linked blocks."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from clearing.units import Floats

FACTS = (
    "parent",
    "no_parent",
    "opposes_parent",
    "in_loop",
    "generation",
    "generation_blocks",
    "family_blocks",
)


class Head(NamedTuple):
    """What a family needs to know of a block."""

    bid: int
    participant: str
    bid_id: str
    link: str
    side: float


def facts_of_families(heads: list[Head]) -> Floats:
    """A row of `FACTS` for each block."""
    sides = {head.bid: head.side for head in heads}
    bid_of = {(head.participant, head.bid_id): head.bid for head in heads}
    parents = {
        head.bid: bid_of.get((head.participant, head.link), -1) if head.link else -1
        for head in heads
    }

    lineage = _lineage(parents)
    sizes, widths = Counter(root for root, _ in lineage.values()), Counter(lineage.values())
    facts = {}
    for head in heads:
        parent, place = parents[head.bid], lineage.get(head.bid)
        facts[head.bid] = (
            parent,
            bool(head.link) and parent < 0,
            sides[head.bid] * sides.get(parent, 0) < 0,
            place is None,
            *((place[1], widths[place], sizes[place[0]]) if place else [np.nan] * 3),
        )
    return np.array(list(facts.values()), dtype=float).reshape(len(heads), len(FACTS))


def descendants(parents: dict[int, int], ancestors: set[int]) -> list[int]:
    """Everything under the ancestors, each after its parent."""
    children = defaultdict(list)
    for child, parent in parents.items():
        if child not in ancestors:
            children[parent].append(child)
    found = [child for ancestor in sorted(ancestors) for child in children[ancestor]]
    for bid in found:
        found += children[bid]
    return found


def _lineage(parents: dict[int, int]) -> dict[int, tuple[int, int]]:
    """Each block's root and generation. A block in or under a loop has none."""
    lineage = {bid: (bid, 1) for bid, parent in parents.items() if parent < 0}
    for bid in descendants(parents, set(lineage)):
        root, generation = lineage[parents[bid]]
        lineage[bid] = (root, generation + 1)
    return lineage
