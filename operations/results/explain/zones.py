"""Explaining why a zone's price differs from its neighbours'."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from clearing.verify.hourly import HourlyPeriod
from clearing.verify.zones import ZonePeriod
from operations.results.explain.words import periods_from
from validation.reading.notes import runs


def explain_zone(periods: Sequence[HourlyPeriod]) -> Iterator[str]:
    """Sentences on one zone's full lines in these periods; none if the day has no zones."""
    full = defaultdict(list)
    for period in periods:
        if not isinstance(period, ZonePeriod):
            return
        coupled, own = period.coupled, period.place
        for other, price in enumerate(coupled.prices.tolist()):
            is_joined = coupled.capacity[own, other] or coupled.capacity[other, own]
            if is_joined and price != period.price:
                is_cheaper = period.price < price
                is_open = coupled.capacity[(own, other) if is_cheaper else (other, own)] > 0
                full[coupled.zones[other], is_cheaper, is_open].append(period.number)
    zone = periods[0].zone
    if not full:
        yield f"No full line parted its zone, {zone!r}, from a neighbour with another price."
    for (neighbour, is_cheaper, is_open), numbers in sorted(full.items()):
        when, state = (
            ", ".join(periods_from(*run) for run in runs(numbers)),
            "full" if is_open else "closed",
        )
        if is_cheaper:
            yield (
                f"In {when} its zone, {zone!r}, was cheaper than {neighbour!r}, because the line "
                f"to {neighbour!r} was {state}."
            )
        else:
            yield (
                f"In {when} its zone, {zone!r}, was dearer than {neighbour!r}, because the line "
                f"from {neighbour!r} was {state}."
            )
