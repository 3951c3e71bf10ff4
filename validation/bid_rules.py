"""The rules that a valid bid keeps. This is the only place that states them."""

from clearing.rules import RuleSet
from validation.facts import FAULTS
from validation.range_rules import RangeRule

MAX_LOTS = 100_000_000
"""Ten million MWh: far above any real bid, and far below where sums would lose precision."""


def bid_rules(rules: RuleSet) -> list[RangeRule]:
    """The rules that a bid must keep under a rule set, in order of precedence.

    A bid is refused under the first that it breaks.
    """
    stated = [
        *_form(),
        *_zones(rules),
        *_all_bids(rules),
        *_hourly(rules),
        *_blocks(rules),
        *_flexible(rules),
        *_groups(rules),
        *_links(rules),
    ]
    return [rule for rule in stated if rule.least is not None or rule.most is not None]


def _never(name: str, fact: str, message: str, allowed: bool = False) -> RangeRule:
    return RangeRule(name, fact, None, None if allowed else 0, message)


def _at_most(name: str, fact: str, most: float | None, message: str) -> RangeRule:
    return RangeRule(name, fact, None, most, message)


def _at_least(name: str, fact: str, least: float | None, message: str) -> RangeRule:
    return RangeRule(name, fact, least, None, message)


def _form() -> list[RangeRule]:
    reused = "id {bid_id!r} names more than one bid: "
    return [
        *(_never(name, f"fault_{name}", "{fault_message}") for name in FAULTS),
        _never(
            "incomplete_bid",
            "has_stray_row",
            "a row that may belong to this bid has no readable id, type or period",
        ),
        _at_most("unique_id", "id_types", 1, reused + "it is used for different bid types"),
        _at_most("unique_id", "id_files", 1, reused + "it is in more than one file"),
        _never(
            "unique_id",
            "repeats_place",
            reused + "two of its rows have the same period or bucket_id",
        ),
        _never(
            "unique_id",
            "terms_differ",
            reused
            + "the rows of one profile share their price, link and window, and a flexible bid's"
            " have a bucket_id",
        ),
    ]


def _zones(rules: RuleSet) -> list[RangeRule]:
    is_one = not rules.lines
    return [
        _never("zone", "no_zone", "the zone is empty. The day's zones are {zones}", is_one),
        _never(
            "zone", "unknown_zone", "zone {zone!r} is not one of the day's zones, {zones}", is_one
        ),
        _never(
            "zone",
            "zones_differ",
            "id {bid_id!r} names rows in several zones. A bid lies in one: give each its own id",
            is_one,
        ),
        _never(
            "link_zone",
            "links_zones",
            "a family lies in one zone, and the parent {link!r} is not in {zone!r}",
            is_one,
        ),
        _never(
            "participant",
            "is_grid_operator",
            "the name {participant!r} is kept for the rent",
            is_one,
        ),
    ]


def _all_bids(rules: RuleSet) -> list[RangeRule]:
    outside = "the day has periods 1 to {most:g}, "
    return [
        RangeRule(
            "price_limits",
            "price",
            rules.price_floor,
            rules.price_cap,
            "price {price:.10g} is outside the limits, {least:g} to {most:g} {currency}/MWh",
        ),
        _at_most(
            "price_step", "off_price_step", 1e-6, "price {price:.10g} is not in steps of 0.01"
        ),
        _at_most(
            "whole_lots",
            "off_whole_lots",
            1e-9,
            "quantity {quantity:.10g} is not a whole number of lots (a lot is 0.1 MWh)",
        ),
        _at_most("quantity_size", "lots", MAX_LOTS, "quantity {quantity:g} is over {most:,} lots"),
        RangeRule("period", "period", 1, rules.periods, outside + "not {period:g}"),
        _at_most(
            "period", "block_end", rules.periods, outside + "and the block ends in {block_end:g}"
        ),
        RangeRule(
            "period",
            "window_end",
            1,
            rules.periods,
            outside + "and the window ends in {window_end:g}",
        ),
        _at_least(
            "duration", "row_periods", 1, "num_periods must be 1 or more, not {num_periods:g}"
        ),
        _at_least(
            "zero_quantity",
            "largest_lots",
            0.5,
            "a {bid_type} bid needs a quantity other than zero",
        ),
        _never(
            "profile_direction",
            "buys_and_sells",
            "a profile must buy throughout or sell throughout",
        ),
        _at_most(
            "profile_ratio",
            "profile_ratio",
            rules.max_profile_ratio,
            "neighbouring periods of a profile must be within a factor of {most:g}",
        ),
    ]


def _hourly(rules: RuleSet) -> list[RangeRule]:
    floor, cap, side = rules.price_floor, rules.price_cap, rules.max_points_per_side
    return [
        RangeRule(
            "duration",
            "hourly_periods",
            1,
            1,
            "an hourly bid lasts one period, not {num_periods:g}: send a curve for each",
        ),
        _at_least(
            "prices_rise",
            "price_rise_cents",
            0 if rules.steps else 1,
            "prices must rise from point to point, and {price:g} does not",
        ),
        _at_most(
            "floor_point",
            "first_price",
            floor,
            "the curve starts at {price:g}: add a point at the floor, {most:g}",
        ),
        _at_least(
            "cap_point",
            "last_price",
            cap,
            "the curve ends at {price:g}: add a point at the cap, {least:g}",
        ),
        _at_most(
            "quantities_fall",
            "quantity_rise",
            0,
            "the quantity rises to {quantity:.0f} at price {price:g}: a higher price must buy"
            " less or sell more (sales are negative)",
        ),
        _at_most(
            "point_count",
            "buying_points",
            side,
            "{buying_points:g} buying points; at most {most} are allowed",
        ),
        _at_most(
            "point_count",
            "selling_points",
            side,
            "{selling_points:g} selling points; at most {most} are allowed",
        ),
        _at_most(
            "point_count",
            "points",
            rules.max_points,
            "{points:g} points; at most {most} are allowed",
        ),
    ]


def _blocks(rules: RuleSet) -> list[RangeRule]:
    return [
        RangeRule(
            "block_periods",
            "block_skip",
            0,
            0,
            "the rows of block {bid_id!r} must follow on with no gap or overlap, and period "
            "{period:g} does not",
        ),
        _never(
            "profile_block",
            "block_profile",
            "profile blocks are not allowed under rules {rules}: use one quantity",
            rules.profile_blocks,
        ),
        _at_least(
            "block_length",
            "block_periods",
            rules.min_block_periods,
            "a block lasts at least {least} periods, not {block_periods:g}",
        ),
        _at_most(
            "block_size",
            "block_lots",
            rules.max_block_lots,
            "a block is at most {most:,} lots, not {lots:,.0f}",
        ),
        _at_most(
            "block_count",
            "nth_block",
            rules.max_blocks_per_participant,
            "a participant may send {most} blocks, and this is number {nth_block:g} by id",
        ),
    ]


def _flexible(rules: RuleSet) -> list[RangeRule]:
    barred = " are not allowed under rules {rules}"
    return [
        _never(
            "flexible_buying",
            "flexible_buys",
            "flexible bids that buy" + barred + " (sales are negative)",
            rules.flexible_buying,
        ),
        _never(
            "flexible_profile",
            "flexible_profile",
            "flexible bids with a profile" + barred,
            rules.flexible_profiles,
        ),
        _at_most(
            "flexible_duration",
            "flexible_periods",
            rules.max_flexible_periods,
            "a flexible bid's duration is at most {most} under rules {rules}, not "
            "{flexible_periods:g} periods",
        ),
        _never(
            "flexible_window",
            "flexible_window",
            "flexible bids with a window" + barred + ": leave period and end_period empty",
            rules.flexible_windows,
        ),
        _at_least(
            "flexible_window",
            "window_slack",
            0,
            "a duration of {flexible_periods:g} does not fit the window from period "
            "{period:g} to {end_period:g}",
        ),
        _at_least(
            "flexible_window",
            "window_periods",
            rules.min_flexible_window,
            "a window has at least {least} periods, not {window_periods:g}",
        ),
        _at_most(
            "flexible_size",
            "flexible_lots",
            rules.max_flexible_lots,
            "a flexible bid is at most {most:,} lots, not {lots:,.0f}",
        ),
        _at_most(
            "flexible_count",
            "nth_flexible",
            rules.max_flexible_per_participant,
            "a participant may send {most} flexible bids, and this is number {nth_flexible:g}"
            " by id",
        ),
    ]


def _groups(rules: RuleSet) -> list[RangeRule]:
    return [
        _never(
            "exclusive_group",
            "is_grouped",
            "exclusive groups are not allowed under rules {rules}",
            rules.exclusive_groups,
        ),
        _never("exclusive_group", "groups_other_type", "only a block can be in an exclusive group"),
        _never("exclusive_group", "groups_differ", "the rows of one block name different groups"),
        _never(
            "exclusive_group",
            "links_group",
            "a block in an exclusive group has no parent and no children, and this one links to "
            "{link!r}",
        ),
    ]


def _links(rules: RuleSet) -> list[RangeRule]:
    return [
        _never(
            "link_type",
            "flexible_link",
            "only a block can have a link, and this flexible bid links to {link!r}",
        ),
        _never(
            "link_parent", "no_parent", "the parent {link!r} is not a block of the same participant"
        ),
        _never(
            "link_direction",
            "opposes_parent",
            "a block and its parent {link!r} must both buy or both sell",
        ),
        _never("link_loop", "in_loop", "following the link to {link!r} leads round in a loop"),
        _at_most(
            "family_generations",
            "generation",
            rules.max_family_generations,
            "a family has at most {most} generations, and this block is in number {generation:g}",
        ),
        _at_most(
            "generation_size",
            "generation_blocks",
            rules.max_generation_blocks,
            "a generation has at most {most} blocks, and this one has {generation_blocks:g}",
        ),
        _at_most(
            "family_size",
            "family_blocks",
            rules.max_family_blocks,
            "a family has at most {most} blocks, and this one has {family_blocks:g}",
        ),
    ]
