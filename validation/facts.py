"""What the bid rules look at: numbers derived from each row, its bid and its family.

A fact is NaN where it does not apply. Rules are ranges on facts, so that pandas and Great
Expectations can apply the very same ones.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, GRID_OPERATOR, HOURLY
from clearing.rules import RuleSet
from clearing.units import CENTS, Flags, Floats, Ints
from validation.families import FACTS, Head, facts_of_families
from validation.ordering import FOREIGN, Bids, Ordered, ordered

ADMISSION = (
    "unknown_participant",
    "inactive_participant",
    "collateral",
    "participant_limit",
    "participant_zone",
)
"""Faults of the sender's standing in the market, not of what it wrote."""
FAULTS = (
    *FOREIGN,
    "layout",
    "cell",
    "bid_type",
    "ambiguous_number",
    "number",
    "hour",
    "missing_value",
    "status",
    "direction",
    "unit",
    "duration",
    "incomplete_bid",
    "unique_id",
    *ADMISSION,
)

Arrays = dict[str, Any]


class Facts(NamedTuple):
    """The bid rows in the book's order, with the numbers that the rules look at."""

    rows: Ordered
    numbers: pd.DataFrame
    """The facts, and the rows' own numbers."""
    parent: Ints
    """Each row's parent bid, or -1."""

    def table(self, at: Any = slice(None)) -> pd.DataFrame:
        """The rows at `at`, or all, as a data frame of their texts, numbers, facts and parent."""
        texts = {name: self.rows.take(name, at) for name in self.rows.texts}
        whole = {name: self.rows[name][at] for name in ("row", "submission", "bid")}
        numbers: pd.DataFrame = self.numbers.iloc[at]
        return numbers.assign(**texts, **whole, parent=self.parent[at])


class Derived(NamedTuple):
    """The bid rows in the book's order, with each fact only for the rows to which it applies.

    Half the facts are of blocks and flexible bids, which are a few hundred of a book's rows.
    """

    rows: Ordered
    parts: list[tuple[Ints, Arrays]]
    """Some rows' places, rising, and the facts that those rows have."""
    parent: Ints

    def facts(self, at: Ints | None = None) -> Facts:
        """The rows at those rising places, or all, with every fact: NaN if it does not apply."""
        at = np.arange(len(self.parent)) if at is None else at
        names = [name for _, facts in self.parts for name in facts]
        block = np.full((len(names), len(at)), np.nan)
        columns = dict(zip(names, block, strict=True))
        for places, facts in self.parts:
            _, here, there = np.intersect1d(at, places, assume_unique=True, return_indices=True)
            for name, values in facts.items():
                columns[name][here] = values[there]
        numbers = pd.DataFrame(block.T, columns=names, copy=False)
        return Facts(self.rows.only(at), numbers, self.parent[at])

    def fact(self, name: str) -> tuple[Ints, Any]:
        """The places of the rows that have a fact, and its values there."""
        return next((places, facts[name]) for places, facts in self.parts if name in facts)


def facts_of(table: pd.DataFrame, rules: RuleSet) -> Facts:
    """Put the bid rows in the book's order, fill in their defaults and derive their facts."""
    return derive(table, rules).facts()


@np.errstate(all="ignore")  # absurd numbers are refused, whatever follows from them
def derive(table: pd.DataFrame, rules: RuleSet) -> Derived:
    """As `facts_of`, but without a table of every fact for every row."""
    rows = ordered(table)
    bids, hourly = Bids(rows["bid"]), rows.has("bid_type", HOURLY)
    _fill_defaults(rows, bids, rules.periods)
    if not rules.lines:
        rows["zone"][:] = rows.texts["zone"].index("")
    placed = np.flatnonzero(rows.has("bid_type", BLOCK, FLEXIBLE) & ~rows.has("fault", *FOREIGN))
    of_placed = _placed_facts(rows.only(placed), rules)
    parent = np.full(len(hourly), -1)
    parent[placed] = np.nan_to_num(of_placed.pop("parent"), nan=-1)
    of_curves = {name: values[hourly] for name, values in _curve_facts(rows, bids, rules).items()}
    parts = [
        (np.arange(len(hourly)), _common_facts(rows, bids, hourly, rules)),
        (np.flatnonzero(hourly), of_curves),
        (placed, of_placed),
    ]
    return Derived(rows, parts, parent)


def _fill_defaults(rows: Ordered, bids: Bids, periods: int) -> None:
    """Fill in what may be left out. Each row of a profile lasts one period."""
    hourly, flexible = rows.has("bid_type", HOURLY), rows.has("bid_type", FLEXIBLE)
    length = np.nan_to_num(rows["num_periods"], nan=1)
    one_a_period = bids.any(rows["place"] - bids.before(rows["place"]) == 1)
    whole_profile = ~hourly & (length == bids.size) & (flexible | one_a_period)
    has_end = flexible & (np.nan_to_num(rows["end_period"]) != 0)
    rows["period"] = np.where(flexible & (np.nan_to_num(rows["period"]) == 0), 1, rows["period"])
    rows["end_period"] = np.where(has_end, rows["end_period"], periods)
    rows["num_periods"] = np.where(whole_profile | (hourly & (length == 0)), 1, length)
    rows["link"] = np.where(hourly, rows.texts["link"].index(""), rows["link"])


def _common_facts(rows: Ordered, bids: Bids, hourly: Flags, rules: RuleSet) -> Arrays:
    stray = rows.has("bid_type", "") | (hourly & np.isnan(rows["period"]))
    cents, lots, name = rows["price"] * CENTS, rows["quantity"], rows["name"]
    kinds = range(rows["bid_type"].min(initial=0), rows["bid_type"].max(initial=-1) + 1)
    uses = [np.bincount(name, rows["bid_type"] == kind) > 0 for kind in kinds]
    own = ("quantity", "price", "period", "num_periods", "end_period", "bucket_id")
    return {
        **{column: rows[column] for column in own},
        **{f"fault_{fault}": rows.has("fault", fault) for fault in FAULTS},
        "has_stray_row": (np.bincount(name, stray) > 0)[name] | rows["near_nameless"],
        "off_price_step": np.abs(cents - cents.round()),
        "off_whole_lots": np.abs(lots - lots.round()),
        "lots": np.abs(lots),
        "id_types": sum(uses, np.zeros(name.max(initial=-1) + 1, int))[name],
        "id_files": 1 + bids.varies(rows["file"]),
        "repeats_place": rows["place"] == bids.before(rows["place"]),
        "flexible_link": ~rows.has("link", "") & rows.has("bid_type", FLEXIBLE),
        "no_zone": rows.has("zone", "") & bool(rules.lines),
        "unknown_zone": ~rows.has("zone", *rules.zones),
        "zones_differ": bids.varies(rows["zone"]),
        "is_grid_operator": rows.has("participant", GRID_OPERATOR) & bool(rules.lines),
        "is_grouped": ~rows.has("exclusive_group", ""),
        "groups_other_type": ~rows.has("exclusive_group", "") & ~rows.has("bid_type", BLOCK),
    }


def is_order(rows: Ordered, bids: Bids, rules: RuleSet) -> Flags:
    """Which rows are plain orders: an hourly bid's only row, where the rules allow steps."""
    is_alone: Flags = bids.size == 1
    return rows.has("bid_type", HOURLY) & is_alone & rules.steps


def _curve_facts(rows: Ordered, bids: Bids, rules: RuleSet) -> Arrays:
    cents, lots = (rows["price"] * CENTS).round(), rows["quantity"]
    ends = np.where(is_order(rows, bids, rules), np.nan, cents / CENTS)
    return {
        "hourly_periods": rows["num_periods"],
        "first_price": np.where(bids.is_head, ends, np.nan),
        "last_price": np.where(np.roll(bids.is_head, -1), ends, np.nan),
        "price_rise_cents": cents - bids.before(cents),
        "quantity_rise": lots.round() - bids.before(lots.round()),
        "points": bids.size,
        "buying_points": bids.sum(lots > 0),
        "selling_points": bids.sum(lots < 0),
    }


def _placed_facts(rows: Ordered, rules: RuleSet) -> Arrays:
    bids, is_block = Bids(rows["bid"]), rows.has("bid_type", BLOCK)
    quantity, start, end = rows["quantity"], rows["period"], rows["end_period"]
    lots, length, window = np.abs(quantity), bids.sum(rows["num_periods"]), end - start + 1
    most, least = bids.each(np.fmax, quantity), bids.each(np.fmin, quantity)
    ratio, nth = lots / bids.before(lots), _nth_of_its_type(rows, bids)
    unordered = np.isnan(rows["place"]) & (bids.size > 1)
    facts = {
        "terms_differ": bids.varies(rows["price"])
        | bids.varies(rows["link"])
        | (~is_block & (bids.varies(start) | bids.varies(end) | unordered)),
        "row_periods": rows["num_periods"],
        "largest_lots": np.maximum(np.abs(most), np.abs(least)),
        "buys_and_sells": (most > 0) & (least < 0),
        "profile_ratio": np.minimum(np.maximum(ratio, 1 / ratio), 1e9),
    }
    block = {
        "block_end": start + rows["num_periods"] - 1,
        "block_skip": start - bids.before(start + rows["num_periods"]),
        "block_periods": length,
        "block_lots": lots,
        "block_profile": most != least,
        "nth_block": nth,
        "groups_differ": bids.varies(rows["exclusive_group"]),
        **_family_facts(rows, bids, is_block),
    }
    flexible = {
        "window_end": end,
        "window_periods": window,
        "window_slack": window - length,
        "flexible_periods": length,
        "flexible_lots": lots,
        "flexible_buys": most > 0,
        "flexible_window": window < rules.periods,
        "flexible_profile": most != least,
        "nth_flexible": nth,
    }
    return facts | _only(is_block, block) | _only(~is_block, flexible)


def _only(applies: Flags, facts: Arrays) -> Arrays:
    return {name: np.where(applies, values, np.nan) for name, values in facts.items()}


def _nth_of_its_type(rows: Ordered, bids: Bids) -> Floats:
    """Each bid's number, from 1, among its participant's of that type; NaN if it names none."""
    counts, nth = dict[tuple[int, int], int](), []
    for key in zip(
        *(rows[c][bids.starts].tolist() for c in ("participant", "bid_type")), strict=True
    ):
        counts[key] = counts.get(key, 0) + 1
        nth.append(counts[key])
    return np.where(rows.has("participant", ""), np.nan, np.array(nth)[bids.index])


def _family_facts(rows: Ordered, bids: Bids, is_block: Flags) -> Arrays:
    at = np.flatnonzero(bids.is_head & is_block)
    texts = (
        [rows.texts[c][code] for code in rows[c][at]] for c in ("participant", "bid_id", "link")
    )
    sides = np.sign(bids.sum(np.nan_to_num(rows["quantity"])))[at].tolist()
    by_bid = np.full((len(bids.starts), len(FACTS)), np.nan)
    by_bid[bids.index[at]] = facts_of_families(
        list(map(Head, rows["bid"][at].tolist(), *texts, sides))
    )
    facts = dict(zip(FACTS, by_bid[bids.index].T, strict=True))
    is_child = facts["parent"] >= 0
    parent = np.where(is_child, np.searchsorted(rows["bid"], facts["parent"]), 0)
    is_grouped = ~rows.has("exclusive_group", "")
    return facts | {
        "links_group": is_child & (is_grouped | is_grouped[parent]),
        "links_zones": is_child & (rows["zone"] != rows["zone"][parent]),
    }
