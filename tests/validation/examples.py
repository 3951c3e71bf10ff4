"""For each rule: its name, bids just inside it, bids just outside it, and the rules to use."""

from dataclasses import replace
from datetime import date

from tests.support.books import block, fixed, flexible, hourly
from validation.rule_sets import load_rules

OF_2016, OF_2017, OF_2018 = (load_rules(day=date(year, 12, 31)) for year in (2016, 2017, 2018))
STRICT = replace(
    OF_2018,
    max_profile_ratio=3,
    max_blocks_per_participant=50,
    max_flexible_per_participant=6,
    min_flexible_window=8,
    max_flexible_periods=4,
)


def curve(*lots):
    prices = [*range(len(lots) - 1), 2000]
    return hourly("x", 1, *zip(prices, lots, strict=True))


def family(*parents):
    """Block n+1 is the child of block parents[n]."""
    links = [None, *(f"b{parent}" for parent in parents)]
    return [row for n, link in enumerate(links) for row in block(f"b{n}", 1, 3, -10, 50, link)]


def many(make, count):
    return [row for n in range(count) for row in make(f"x{n}")]


def sale(lots=-10, price=50, period=1, length=3, name="x", **more):
    return block(name, period, length, lots, price, **more)


def changed(rows, **cells):
    return [row | cells for row in rows]


EXAMPLES = [
    ("bid_type", changed(sale(), bid_type="B"), changed(sale(), bid_type="X"), OF_2017),
    ("number", sale(price="50"), sale(price="fifty"), OF_2017),
    ("number", sale(period="2.0"), sale(period="2.5"), OF_2017),
    ("number", sale(price="1e3"), sale(price="inf"), OF_2017),
    ("ambiguous_number", sale(lots="-1.200,0"), sale(lots="-1.200"), OF_2017),
    ("missing_value", sale(price=0), sale(price=None), OF_2017),
    ("missing_value", flexible("x", -5, 9, window=(None, None)), sale(period=None), OF_2017),
    ("missing_value", sale(name="NA"), sale(name=None), OF_2017),
    ("cell", sale(link="-"), sale(link="#REF!"), OF_2017),
    ("hour", sale(period="08:00"), sale(period="08:30"), OF_2017),
    ("status", sale(status="Aktif"), sale(status="Beklemede"), OF_2017),
    ("direction", sale(direction="Satış"), sale(direction="Alış"), OF_2017),
    ("unit", sale(unit="MWh"), sale(unit="kWh"), OF_2017),
    ("duration", sale(end_period=3), sale(end_period=4), OF_2017),
    ("unique_id", fixed("x", 1, 5) + fixed("x", 2, 5), fixed("x", 1, 5) + sale(), OF_2017),
    ("unique_id", sale(participant="A") + sale(participant="B"), sale() + sale(), OF_2017),
    ("unique_id", sale() + sale(period=4), sale() + sale(period=4, price=51), OF_2017),
    ("unique_id", flexible("x", [-5, -6], 9), flexible("x", -5, 9) * 2, OF_2018),
    ("price_limits", sale(price=2000), sale(price=2000.01), OF_2017),
    ("price_limits", sale(price=0), sale(price=-0.01), OF_2017),
    ("price_step", sale(price=0.1 + 0.2), sale(price=0.305), OF_2017),
    ("whole_lots", sale(lots=-45.0), sale(lots=-45.1), OF_2017),
    ("quantity_size", fixed("x", 1, 10**8), fixed("x", 1, 10**8 + 1), OF_2017),
    ("period", fixed("x", 24, 5), fixed("x", 25, 5), OF_2017),
    ("period", fixed("x", 0, 5), fixed("x", 0, 5) + fixed("x", 24, 5), OF_2017),
    ("period", sale(period=22), sale(period=23), OF_2017),
    ("period", flexible("x", -5, 9, window=(2, 24)), flexible("x", -5, 9, window=(2, 25)), OF_2018),
    ("duration", flexible("x", -5, 9, 1), flexible("x", -5, 9, 0), OF_2017),
    ("duration", fixed("x", 1, 5, num_periods=1), fixed("x", 1, 5, num_periods=2), OF_2017),
    ("zero_quantity", sale(lots=1) + fixed("y", 1, 0), sale(lots=0), OF_2017),
    ("zero_quantity", flexible("x", -1, 9), flexible("x", 0, 9), OF_2017),
    ("profile_direction", sale(lots=[-1, -2, -1]), sale(lots=[-1, -2, 1]), OF_2018),
    ("profile_ratio", sale(lots=[-10, -30, -10]), sale(lots=[-10, -31, -11]), STRICT),
    ("profile_ratio", flexible("x", [30, 10], 9), flexible("x", [31, 10], 9), STRICT),
    ("floor_point", curve(5, 5), hourly("x", 1, (0.01, 5), (2000, 5)), OF_2017),
    ("cap_point", curve(5, 5), hourly("x", 1, (0, 5), (1999.99, 5)), OF_2017),
    (
        "prices_rise",
        hourly("x", 1, (0, 5), (9, 5), (9.01, 0), (2000, 0)),
        hourly("x", 1, (0, 5), (9, 5), (9, 0), (2000, 0)),
        OF_2017,
    ),
    (
        "prices_rise",
        [row | {"bucket_id": n} for row, n in zip(curve(5, 5, 5), (1, 2, 3), strict=True)],
        [row | {"bucket_id": n} for row, n in zip(curve(5, 5, 5), (2, 1, 3), strict=True)],
        OF_2017,
    ),
    ("quantities_fall", curve(150_000, 150_000), curve(5, 6), OF_2017),
    ("point_count", curve(*[1] * 32), curve(*[1] * 33), OF_2017),
    ("point_count", curve(*[-1] * 32), curve(*[-1] * 33), OF_2017),
    ("point_count", curve(*[1] * 32, *[-1] * 32), curve(*[1] * 32, 0, *[-1] * 32), OF_2017),
    ("block_periods", sale() + sale(period=4), sale() + sale(period=5), OF_2017),
    ("profile_block", sale(lots=[-2, -2, -2]), sale(lots=[-1, -2, -1]), OF_2017),
    ("block_length", sale(length=4), sale(length=3), OF_2016),
    ("block_length", sale(length=3), sale(length=2), OF_2017),
    ("block_size", sale(lots=-6000), sale(lots=-6001), OF_2017),
    ("block_count", *(many(lambda n: sale(name=n, participant="A"), c) for c in (50, 51)), STRICT),
    ("flexible_buying", flexible("x", -5, 9), flexible("x", 5, 9), OF_2017),
    ("flexible_profile", flexible("x", [-5], 9), flexible("x", [-5, -6], 9), OF_2017),
    ("flexible_duration", flexible("x", -5, 9, 1), flexible("x", -5, 9, 2), OF_2016),
    ("flexible_duration", flexible("x", -5, 9, 4), flexible("x", -5, 9, 5), STRICT),
    ("flexible_window", *(flexible("x", -5, 9, window=(1, end)) for end in (24, 23)), OF_2017),
    ("flexible_window", *(flexible("x", -5, 9, 3, (5, end)) for end in (7, 6)), OF_2018),
    ("flexible_window", *(flexible("x", -5, 9, 1, (5, end)) for end in (12, 11)), STRICT),
    ("flexible_size", flexible("x", -1000, 9), flexible("x", -1001, 9), OF_2017),
    (
        "flexible_count",
        *(many(lambda n: flexible(n, 5, 9, participant="A"), c) for c in (6, 7)),
        STRICT,
    ),
    ("exclusive_group", sale(), [row | {"exclusive_group": "g"} for row in sale()], OF_2017),
    (
        "link_type",
        sale() + sale(name="y", link="x"),
        sale() + flexible("y", -5, 9, link="x"),
        OF_2017,
    ),
    ("link_parent", family(0), family(7), OF_2017),
    ("link_parent", family(0), flexible("y", -5, 9) + sale(link="y"), OF_2017),
    (
        "link_parent",
        *(sale(participant="A") + sale(name="y", link="x", participant=p) for p in "AB"),
        OF_2017,
    ),
    ("link_direction", *(sale() + sale(lots, name="y", link="x") for lots in (-5, 5)), OF_2017),
    ("link_loop", family(0, 1), family(2, 1), OF_2017),
    ("link_loop", family(0), family(1), OF_2017),
    ("family_generations", family(0, 1), family(0, 1, 2), OF_2017),
    ("generation_size", family(0, 0, 1, 1, 2), family(0, 0, 0, 0), OF_2017),
    ("family_size", family(0, 0, 0, 1, 2), family(0, 0, 0, 1, 2, 3), OF_2017),
]
