"""Sorting bids into a book and refusals, and deciding whether the day can go on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd

from clearing.book import BOOK_COLUMNS, HOURLY, Book
from clearing.rules import RuleSet
from clearing.units import CENTS, Flags, Ints
from validation.bid_rules import MAX_LOTS, bid_rules
from validation.facts import ADMISSION, Derived, derive, is_order
from validation.families import descendants
from validation.ordering import FOREIGN, Bids, Ordered
from validation.quality import bid_volumes
from validation.range_rules import Finding, Judge, RangeRule, judge_directly
from validation.rule_sets import days_with_cap

MAX_REFUSED_SHARE = 0.05
MOST_SET_ASIDE = 3
"""So many participants can go wrong on one day without the market being at fault."""
OTHER_CAP_SHARE = 0.8
MOST_TURNED_AWAY = 1 / 3
"""Senders that may not bid are no fault of the market's, unless so many are that its register or
the bank's figures must be wrong."""
REFUSED_COLUMNS = {
    "bid_id": "str",
    "participant": "str",
    "file": "str",
    "row": "int64",
    "rule": "str",
    "message": "str",
}

Refusal = dict[str, Any]


@dataclass(frozen=True)
class Screening:
    """The book of valid bids, a row for each refused bid, and any fault of the whole book."""

    book: Book
    refused: pd.DataFrame
    bid_count: int
    """Valid and refused together."""
    book_fault: str | None = None
    """What is wrong with the book as a whole, said once instead of for every bid."""
    refused_lots: Mapping[str, float] = field(default_factory=dict)
    """The volume of each participant's refused bids, as far as it can be read."""
    other_cap: float | None = None
    """Where most curves end, if that is the book's fault."""

    def halt_cause(self, max_refused_share: float = MAX_REFUSED_SHARE) -> str | None:
        """Why the day must not be cleared, if it must not."""
        if self.book_fault:
            return self.book_fault
        misbid = (
            self.refused[~self.refused["rule"].isin(ADMISSION)]
            if len(self.refused)
            else self.refused
        )
        for refused, limit in (
            (misbid, max_refused_share),
            (self.refused, max(max_refused_share, MOST_TURNED_AWAY)),
        ):
            if self._is_widely_refused(refused["participant"], limit):
                commonest = refused[refused["rule"] == refused["rule"].mode()[0]].iloc[0]
                return (
                    f"{len(refused):,} of {self.bid_count:,} bids are refused, over the limit of "
                    f"{limit * 100:.4g}%. The commonest cause is {commonest['rule']}, as in "
                    f"{commonest['file']}, row {commonest['row']}: {commonest['message']}"
                )
        covered = set(pd.unique(self.book.rows["period"].to_numpy()[self.book.is_of(HOURLY)]))
        if bare := [str(t) for t in range(1, self.book.rules.periods + 1) if t not in covered]:
            hint = ". A part of a day from public curves can be studied with `sensitivity`"
            cause = f"there are no valid hourly bids for period {', '.join(bare)}"
            return cause + hint * self.book.is_from_curves
        return None

    def _is_widely_refused(self, refused: pd.Series, limit: float) -> bool:
        """Whether refusals pass the limit, in bids and in bidders, without the worst few.

        A bid that names no participant is a bidder of its own, and is never set aside.
        """
        if len(refused) / self.bid_count <= limit:
            return False
        valid = self.book.heads("participant")["participant"]
        bidders = _bidders(pd.concat([valid, refused]))
        worst = refused[refused != ""].value_counts()[: min(max(bidders // 2, 1), MOST_SET_ASIDE)]
        rest = refused[~refused.isin(worst.index)]
        if rest.empty:
            return False
        by_bids = len(rest) / (len(valid) + len(rest))
        return min(by_bids, _bidders(rest) / (bidders - len(worst))) > limit

    def large_refusals(self, limit: float = MAX_REFUSED_SHARE) -> list[Finding]:
        """Refusals over the limit's share of the bids or of the volume, by participant."""
        if self.refused.empty:
            return []
        counts = self.refused["participant"].value_counts().drop("", errors="ignore")
        valid_lots = bid_volumes(self.book.rows).to_numpy().sum()
        found = [
            f"{count:,} bid(s) of {name!r} are refused, for {lots:,.0f} lots; the book has "
            f"{self.bid_count:,} bids, and the valid ones are for {valid_lots:,.0f} lots"
            for name, count in counts.items()
            for lots in [self.refused_lots.get(str(name), 0)]
            if count > limit * self.bid_count or lots > limit * (valid_lots + lots)
        ]
        if not found and len(self.refused) > limit * self.bid_count:
            worst = ", ".join(map(repr, counts.index[:MOST_SET_ASIDE]))
            found = [
                f"{len(self.refused):,} of {self.bid_count:,} bids are refused, many of {worst}"
            ]
        return [Finding("large_refusal", message) for message in found]


def _bidders(participants: pd.Series) -> int:
    is_named = participants != ""
    return int(participants[is_named].nunique() + (~is_named).sum())


def screen(rows: pd.DataFrame, rules: RuleSet, judge: Judge = judge_directly) -> Screening:
    """Refuse every bid that breaks a rule, whole, together with its descendants."""
    facts, stated = derive(rows, rules), bid_rules(rules)
    refusals = _refusals(facts, stated, _failing(facts, stated, judge), rules)
    bid = facts.rows["bid"]
    is_refused = np.isin(bid, list(refusals))
    end = _other_cap(facts, rules)
    fault = None if end is None else _other_cap_message(end, rules)
    fault = fault if len(bid) else "the book is empty: it has no bids"
    lots = _lots_by_participant(facts, is_refused, rules) if refusals else {}
    refused = _refused_table(list(refusals.values())) if refusals and not fault else _NONE.copy()
    valid = _book_rows(facts.rows, ~is_refused)
    if rules.steps:
        valid = _with_orders_as_steps(
            valid, is_order(facts.rows, Bids(bid), rules)[~is_refused], rules
        )
    book = Book(valid, rules)
    return Screening(book, refused, int(bid.max(initial=-1)) + 1, fault, lots, end)


def _failing(facts: Derived, stated: list[RangeRule], judge: Judge) -> list[Ints]:
    """For each rule, the rows that break it. Only another judge needs the facts as one table."""
    if judge is not judge_directly:
        return judge(facts.facts().numbers, stated)
    return [at[rule.broken_by(values)] for rule in stated for at, values in [facts.fact(rule.fact)]]


def _book_rows(rows: Ordered, valid: Flags) -> pd.DataFrame:
    at = slice(None) if valid.all() else np.flatnonzero(valid)

    def column(name: str) -> Any:
        if name in rows.texts:
            return rows.take(name, at)
        values = rows["price"][at] * CENTS if name == "price_cents" else rows[name][at]
        return values.round().astype(np.int64)

    return pd.DataFrame({name: column(name) for name in BOOK_COLUMNS}, copy=False)


def _with_orders_as_steps(rows: pd.DataFrame, orders: Flags, rules: RuleSet) -> pd.DataFrame:
    """The rows, with each order as a curve: a sale from its price up, a purchase up to it."""
    floor, cap = round(rules.price_floor * CENTS), round(rules.price_cap * CENTS)
    price, lots = (rows[name].to_numpy() for name in ("price_cents", "quantity"))
    cents = np.column_stack([np.full_like(price, floor), price, price, np.full_like(price, cap)])
    points = np.column_stack([lots.clip(min=0), lots.clip(max=0)]).repeat(2, axis=1)
    points[~orders, 1] = lots[~orders]
    is_kept = np.column_stack([price > floor, orders, lots != 0, price < cap]) & orders[:, None]
    is_kept[:, 1] = True
    longer = rows.take(is_kept.nonzero()[0]).reset_index(drop=True)
    return longer.assign(price_cents=cents[is_kept], quantity=points[is_kept])


def _refused_table(refusals: list[Refusal]) -> pd.DataFrame:
    refusals = sorted(refusals, key=lambda refusal: (refusal["file"], refusal["row"]))
    columns = {
        name: pd.array([refusal[name] for refusal in refusals], dtype=cast(Any, dtype))
        for name, dtype in REFUSED_COLUMNS.items()
    }
    return pd.DataFrame(columns, copy=False)


_NONE = _refused_table([])


def is_valid(rows: pd.DataFrame, book: Book) -> Flags:
    """Which of the rows that were screened belong to the book's bids."""

    def bids(table: pd.DataFrame) -> pd.MultiIndex:
        period = table["period"].where(table["bid_type"] == HOURLY, 0).astype(float)
        names = table[["participant", "bid_id", "bid_type"]]
        return pd.MultiIndex.from_frame(names.assign(period=period))

    return bids(rows).isin(bids(book.rows)) & (rows["fault"] == "").to_numpy()


def _lots_by_participant(facts: Derived, where: Flags, rules: RuleSet) -> dict[str, float]:
    rows = facts.facts(np.flatnonzero(where & ~facts.rows.has("fault", *FOREIGN))).table()
    within_reason = rows.assign(
        quantity=rows["quantity"].clip(-MAX_LOTS, MAX_LOTS).fillna(0),
        num_periods=rows["num_periods"].clip(1, rules.periods),
    )
    owners = rows.groupby("bid")["participant"].first()
    lots = bid_volumes(within_reason).sum(axis=1).groupby(owners).sum()
    return {str(name): float(total) for name, total in lots.items()}


def _refusals(
    facts: Derived, stated: list[RangeRule], failing: list[Ints], rules: RuleSet
) -> dict[int, Refusal]:
    """Each refused bid's refusal, by `bid`: the first rule it breaks, or its parent's refusal."""
    if not len(failed := np.concatenate(failing)):
        return {}
    bids, refusals = facts.rows["bid"], {}
    broken = np.repeat(np.arange(len(stated)), [len(rows) for rows in failing])
    first = np.sort(np.unique(bids[failed], return_index=True)[1])
    for place, row in zip(broken[first], _records(facts, failed[first]), strict=True):
        rule = stated[place]
        message = rule.describe(
            row
            | {
                "rules": rules.name,
                "currency": rules.currency,
                "zones": ", ".join(map(repr, rules.zones)),
            }
        )
        refusals[row["bid"]] = _refusal(row, rule.name, message)

    children = np.flatnonzero((facts.parent >= 0) & (np.diff(bids, prepend=-1) != 0))
    parents = dict(zip(bids[children].tolist(), facts.parent[children].tolist(), strict=True))
    for row in _records(facts, np.searchsorted(bids, descendants(parents, set(refusals)))):
        message = f"its parent {row['link']!r} is refused"
        refusals[row["bid"]] = _refusal(row, "parent_refused", message)
    return refusals


def _records(derived: Derived, at: Ints) -> Iterator[dict[str, Any]]:
    """Everything about each of those rows, for a message to quote."""
    rising, places = np.unique_inverse(at)
    facts = derived.facts(rising)
    rows, names = facts.rows, facts.numbers.columns.tolist()
    for place, numbers in zip(places.tolist(), facts.numbers.to_numpy()[places], strict=True):
        yield {
            **dict(zip(names, numbers.tolist(), strict=True)),
            **{name: texts[rows[name][place]] for name, texts in rows.texts.items()},
            **{name: int(rows[name][place]) for name in ("row", "bid")},
        }


def _refusal(row: dict[str, Any], rule: str, message: str) -> Refusal:
    named = {name: row[name] for name in ("bid_id", "participant", "file", "row")}
    return named | {"rule": rule, "message": message}


def _other_cap(facts: Derived, rules: RuleSet) -> float | None:
    """The price at which most bidders' curves end, if that is not the cap; else None.

    Such a price means that the book is screened under the wrong day's rules.
    """
    (hourly, points), (_, last) = facts.fact("points"), facts.fact("last_price")
    is_end = (points > 1) & facts.rows.has("fault", "")[hourly] & ~np.isnan(last)
    if 2 * (last[is_end] == rules.price_cap).sum() >= is_end.sum():
        return None
    curves = facts.facts(hourly[is_end]).table()
    ends = curves["last_price"].value_counts()
    if ends.index[0] == rules.price_cap:
        return None
    # Each participant has one vote, however many curves it sends.
    sent = curves.groupby("participant")["last_price"].transform("size")
    votes = (1 / sent).where(curves["participant"] != "", 1)
    agreeing = votes[curves["last_price"] == ends.index[0]].sum() / votes.sum()
    if ends.iloc[0] == 1 or min(ends.iloc[0] / ends.sum(), agreeing) <= OTHER_CAP_SHARE:
        return None
    return float(ends.index[0])


def _other_cap_message(end: float, rules: RuleSet) -> str:
    days = days_with_cap(end)
    hint = f" (that cap came in on {' and '.join(days)})" if days else ""
    return (
        f"the curves end at {end:g} {rules.currency}/MWh, but the cap under rules {rules.name} "
        f"is {rules.price_cap:g}. Pass the book's delivery day with --day{hint}, or its cap with "
        "--rules"
    )
