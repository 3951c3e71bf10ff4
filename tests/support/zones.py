"""A small market of two zones."""

from tests.support.books import block, fixed, hourly, table

LINES = b"from,to,capacity_mw\nnorth,south,3\nsouth,north,3\n"


def two_zones(periods=3):
    """Each has a load of 100 lots. The north's plant asks 1 for each lot more, the south's 2.

    With 30 lots flowing south, the prices are 130 and 140; alone, they are 100 and 200.
    """
    plants = {"north": (200, -200), "south": (400, -200)}
    return [
        row
        for t in range(1, periods + 1)
        for zone, top in plants.items()
        for row in fixed(f"load-{zone}", t, 100, zone=zone, participant="A")
        + hourly("plant", t, (0, 0), top, (2000, -200), zone=zone, participant=zone[0].upper())
    ]


def book(*more):
    return table(two_zones(), block("b", 1, 3, -10, 900, zone="north", participant="N"), *more)
