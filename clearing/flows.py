"""Carrying energy between zones, within their lines' capacities."""

from collections.abc import Iterable, Sequence

FLOW_NOISE = 1e-7
"""Fewer lots than this are floating-point noise."""

Border = tuple[int, int, float, float]
"""Two zones, and the least and the most that can flow from the first to the second."""
Hop = tuple[int, int, float, float]
"""The last hop of a path: the zone before, the border, the sign of the flow and its room."""


def route(borders: Sequence[Border], flows: list[float], excess: list[float]) -> set[int]:
    """Carry as much as possible of the zones' excess to the zones whose excess is negative.

    It changes `flows` and `excess`, and gives the zones that what is left can reach. Every line out
    of those is full. The flows must be zero, or as an earlier call left them: it takes shortest
    paths, which keeps them of least total size.
    """
    while True:
        paths = _paths_from(
            borders, flows, (z for z, lots in enumerate(excess) if lots > FLOW_NOISE)
        )
        end = next((zone for zone in sorted(paths) if excess[zone] < -FLOW_NOISE), None)
        if end is None:
            return set(paths)
        start, hops = end, []
        while hop := paths[start]:
            start = hop[0]
            hops.append(hop)
        lots = min(excess[start], -excess[end], *(room for *_, room in hops))
        excess[start], excess[end] = excess[start] - lots, excess[end] + lots
        for _, border, sign, _ in hops:
            flows[border] += sign * lots


def _paths_from(
    borders: Sequence[Border], flows: Sequence[float], starts: Iterable[int]
) -> dict[int, Hop | None]:
    """The zones to which the starts can send more, each with the last hop of a shortest path.

    To lessen a flow the other way counts as negative length.
    """
    paths: dict[int, Hop | None] = dict.fromkeys(starts)
    lengths, hops = dict.fromkeys(paths, 0), []
    for index, ((one, other, least, most), flow) in enumerate(zip(borders, flows, strict=True)):
        for start, end, sign, limit in ((one, other, 1, most), (other, one, -1, -least)):
            is_undoing = sign * flow < -FLOW_NOISE
            if (room := (0 if is_undoing else limit) - sign * flow) > FLOW_NOISE:
                hops.append((start, end, -1 if is_undoing else 1, (start, index, sign, room)))
    before = None
    while lengths != before:
        before = dict(lengths)
        for start, end, length, hop in hops:
            if start in lengths and lengths[start] + length < lengths.get(end, len(hops) + 1):
                lengths[end], paths[end] = lengths[start] + length, hop
    return paths
