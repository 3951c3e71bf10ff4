"""What the bid rules look at: numbers derived from each row, its bid and its family.

A fact is NaN where it does not apply. Rules are ranges on facts, so that pandas and Great
Expectations can apply the very same ones.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.rules import RuleSet
from clearing.units import CENTS
from validation.families import family_facts

FOREIGN = ("delivery_day", "region", "currency", "participant")
"""Faults of rows that were never meant for this book. They cannot clash with its bids."""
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
)
DIGITS = re.compile("0*([0-9]+)")


def derive_facts(rows: pd.DataFrame, rules: RuleSet) -> pd.DataFrame:
    """The rows in the book's order, with their `bid`, their `parent` bid or -1, and the facts."""
    rows = _in_order(rows)
    kind = {name: (rows["bid_type"] == name).to_numpy() for name in (HOURLY, BLOCK, FLEXIBLE)}
    rows = _with_defaults(rows, kind[FLEXIBLE], rules.periods)
    bids = rows.groupby("bid")
    head = np.diff(rows["bid"].to_numpy(), prepend=-1) != 0
    facts: dict[str, Any] = {f"fault_{name}": rows["fault"] == name for name in FAULTS}
    facts |= _common_facts(rows, kind[HOURLY])
    facts |= _only(kind[HOURLY], _curve_facts(rows, bids, head))
    placed = rows[(kind[BLOCK] | kind[FLEXIBLE]) & ~rows["fault"].isin(FOREIGN)]
    table = pd.DataFrame(facts, dtype=float).join(
        [_placed_facts(placed, rules), family_facts(placed)]
    )
    table["parent"] = table["parent"].fillna(-1).astype(np.int64)
    return pd.concat([rows, table], axis=1)


def natural_order(text: str) -> str:
    """A sort key in which digits compare as numbers: 9 comes before 10, and B9 before B10."""
    return DIGITS.sub(lambda run: f"{len(run[1]):06}{run[1]}", text) + "\0" + text


def _ranks(texts: pd.Series) -> Any:
    codes, distinct = pd.factorize(texts)
    keys = [natural_order(name) for name in distinct.tolist()]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))[codes]


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Number the bids by priority and sort their rows, leaving no trace of the input's order."""
    rows = rows.reset_index(drop=True)
    is_hourly, is_block = rows["bid_type"] == HOURLY, rows["bid_type"] == BLOCK
    keys = pd.DataFrame(
        {
            "id": _ranks(rows["bid_id"]),
            "participant": _ranks(rows["participant"]),
            "type": _ranks(rows["bid_type"]),
            "period": rows["period"].where(is_hourly).fillna(-1),
            "apart": np.where(rows["bid_id"] == "", rows.index + 2, rows["fault"].isin(FOREIGN)),
        }
    )
    group = keys.groupby(list(keys)).ngroup()
    first_sent = rows["submission"].groupby(group).transform("min")
    bid = np.unique(first_sent * len(rows) + group, return_inverse=True)[1]
    numbered = rows["bucket_id"].notna().groupby(bid).transform("all")
    place = rows["period"].where(is_block, rows["bucket_id"].where(numbered))
    rows = rows.assign(
        bid=bid,
        place=place,
        name=keys.groupby(["id", "participant", "apart"]).ngroup(),
        near_nameless=_near_nameless(rows, bid),
    )
    order = np.lexsort((rows["row"], -rows["quantity"], rows["price"], place.fillna(0), bid))
    return rows.iloc[order].reset_index(drop=True)


def _near_nameless(rows: pd.DataFrame, bid: Any) -> Any:
    """The bids among whose rows stands one with no id, which is presumably theirs."""
    named = pd.Series(bid, dtype=float).where(rows["bid_id"] != "")
    before, after = named.ffill(), named.bfill()
    return np.isin(bid, before[named.isna() & (before == after)])


def _with_defaults(rows: pd.DataFrame, flexible: Any, periods: int) -> pd.DataFrame:
    """Fill in what may be left out. Each row of a profile lasts one period."""
    length = rows["num_periods"].fillna(1)
    count = rows.groupby("bid")["bid"].transform("size")
    is_hourly = rows["bid_type"] == HOURLY
    one_a_period = (rows.groupby("bid")["place"].diff() == 1).groupby(rows["bid"]).transform("any")
    whole_profile = ~is_hourly & (length == count) & (flexible | one_a_period)
    return rows.assign(
        period=rows["period"].mask(flexible & (rows["period"].fillna(0) == 0), 1),
        end_period=rows["end_period"].where(
            flexible & (rows["end_period"].fillna(0) != 0), periods
        ),
        link=rows["link"].mask(is_hourly, ""),
        num_periods=length.mask(whole_profile | (is_hourly & (length == 0)), 1),
    )


def _only(applies: Any, facts: dict[str, Any]) -> dict[str, Any]:
    return {name: np.where(applies, values, np.nan) for name, values in facts.items()}


def _common_facts(rows: pd.DataFrame, hourly: Any) -> dict[str, Any]:
    stray = (rows["bid_type"] == "") | (hourly & rows["period"].isna())
    repeated = (rows["place"].diff() == 0) & (rows["bid"].diff() == 0)
    return {
        "has_stray_row": stray.groupby(rows["name"]).transform("any") | rows["near_nameless"],
        "off_price_step": (rows["price"] * CENTS - (rows["price"] * CENTS).round()).abs(),
        "off_whole_lots": (rows["quantity"] - rows["quantity"].round()).abs(),
        "lots": rows["quantity"].abs(),
        "id_types": rows.groupby("name")["bid_type"].transform("nunique"),
        "id_files": rows.groupby("bid")["file"].transform("nunique"),
        "repeats_place": repeated,
        "flexible_link": (rows["link"] != "") & (rows["bid_type"] == FLEXIBLE),
    }


def _curve_facts(rows: pd.DataFrame, bids: Any, head: Any) -> dict[str, Any]:
    cents = (rows["price"] * CENTS).round()
    return {
        "hourly_periods": rows["num_periods"],
        "first_price": (cents / CENTS).where(head),
        "last_price": (cents / CENTS).where(np.roll(head, -1)),
        "price_rise_cents": cents.diff().mask(head),
        "quantity_rise": rows["quantity"].round().diff().mask(head),
        "points": bids["bid"].transform("size"),
        "buying_points": (rows["quantity"] > 0).groupby(rows["bid"]).transform("sum"),
        "selling_points": (rows["quantity"] < 0).groupby(rows["bid"]).transform("sum"),
    }


def _placed_facts(rows: pd.DataFrame, rules: RuleSet) -> pd.DataFrame:
    bids, lots, is_block = rows.groupby("bid"), rows["quantity"].abs(), rows["bid_type"] == BLOCK
    length = bids["num_periods"].transform("sum")
    most, least = bids["quantity"].transform("max"), bids["quantity"].transform("min")
    is_profile, before = most != least, bids[["period", "num_periods", "quantity"]].shift()
    window = rows["end_period"] - rows["period"] + 1

    def varies(*names: str) -> Any:
        return (bids[list(names)].transform("nunique") > 1).any(axis=1)

    heads = rows.drop_duplicates("bid").query("participant != ''")
    nth = rows["bid"].map(
        heads.groupby(["participant", "bid_type"]).cumcount().set_axis(heads["bid"]) + 1
    )
    unordered = rows["place"].isna() & (bids["bid"].transform("size") > 1)
    ratio = lots / before["quantity"].abs()
    facts = {
        "terms_differ": varies("price", "link")
        | (~is_block & (varies("period", "end_period") | unordered)),
        "row_periods": rows["num_periods"],
        "largest_lots": np.maximum(most.abs(), least.abs()),
        "buys_and_sells": (most > 0) & (least < 0),
        "profile_ratio": np.minimum(np.maximum(ratio, 1 / ratio), 1e9),
    }
    block = {
        "block_end": rows["period"] + rows["num_periods"] - 1,
        "block_skip": rows["period"] - before["period"] - before["num_periods"],
        "block_periods": length,
        "block_lots": lots,
        "block_profile": is_profile,
        "nth_block": nth,
    }
    flexible = {
        "window_end": rows["end_period"],
        "window_periods": window,
        "window_slack": window - length,
        "flexible_periods": length,
        "flexible_lots": lots,
        "flexible_buys": most > 0,
        "flexible_window": window < rules.periods,
        "flexible_profile": is_profile,
        "nth_flexible": nth,
    }
    return pd.DataFrame(
        facts | _only(is_block, block) | _only(~is_block, flexible), rows.index, dtype=float
    )
