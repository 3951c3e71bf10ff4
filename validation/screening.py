"""Sorting bids into a book and refusals, and deciding whether the day can go on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clearing.book import BOOK_COLUMNS, HOURLY, Book
from clearing.rules import RuleSet
from clearing.units import CENTS, Flags, Ints
from validation.bid_rules import MAX_LOTS, bid_rules
from validation.facts import FOREIGN, derive_facts
from validation.families import descendants
from validation.quality import bid_volumes
from validation.range_rules import Finding, Judge, RangeRule, judge_directly
from validation.rule_sets import days_with_cap

MAX_REFUSED_SHARE = 0.05
MOST_SET_ASIDE = 3
"""So many participants can go wrong on one day without the market being at fault."""
OTHER_CAP_SHARE = 0.8
REFUSED_COLUMNS = {
    "bid_id": "str",
    "participant": "str",
    "file": "str",
    "row": "int64",
    "rule": "str",
    "message": "str",
}


@dataclass(frozen=True)
class Screening:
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
        if self._is_widely_refused(max_refused_share):
            commonest = self.refused[self.refused["rule"] == self.refused["rule"].mode()[0]].iloc[0]
            return (
                f"{len(self.refused):,} of {self.bid_count:,} bids are refused, over the limit of "
                f"{max_refused_share * 100:g}%. The commonest cause is {commonest['rule']}, as in "
                f"{commonest['file']}, row {commonest['row']}: {commonest['message']}"
            )
        covered = set(self.book.of_type(HOURLY)["period"].unique())
        if bare := [str(t) for t in range(1, self.book.rules.periods + 1) if t not in covered]:
            return f"there are no valid hourly bids for period {', '.join(bare)}"
        return None

    def _is_widely_refused(self, limit: float) -> bool:
        """Over the limit without the worst few participants, both in bids and in bidders.

        A bid that names no participant is a bidder of its own, and is never set aside.
        """
        if len(self.refused) / self.bid_count <= limit:
            return False
        valid = self.book.rows.drop_duplicates("bid")["participant"]
        refused = self.refused["participant"]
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
    facts, stated = derive_facts(rows, rules), bid_rules(rules)
    refusals = _refusals(facts, stated, judge(facts, stated), rules)
    is_refused = facts["bid"].isin(refusals.index)
    valid = facts[~is_refused]
    valid = valid.assign(
        price_cents=(valid["price"] * CENTS).round(), quantity=valid["quantity"].round()
    )
    book = Book(valid[list(BOOK_COLUMNS)].astype(BOOK_COLUMNS).reset_index(drop=True), rules)
    refused = refusals.sort_values(["file", "row"], kind="stable").reset_index(drop=True)
    end = _other_cap(facts, rules)
    fault = None if end is None else _other_cap_message(end, rules)
    fault = fault if len(facts) else "the book is empty: it has no bids"
    lots = _lots_by_participant(facts[is_refused], rules) if len(refused) else {}
    return Screening(
        book, refused[:0] if fault else refused, facts["bid"].nunique(), fault, lots, end
    )


def is_valid(rows: pd.DataFrame, book: Book) -> Flags:
    """Which of the rows that were screened belong to the book's bids."""

    def bids(table: pd.DataFrame) -> pd.MultiIndex:
        period = table["period"].where(table["bid_type"] == HOURLY, 0).astype(float)
        names = table[["participant", "bid_id", "bid_type"]]
        return pd.MultiIndex.from_frame(names.assign(period=period))

    return bids(rows).isin(bids(book.rows)) & (rows["fault"] == "").to_numpy()


def _lots_by_participant(rows: pd.DataFrame, rules: RuleSet) -> dict[str, float]:
    rows = rows[~rows["fault"].isin(FOREIGN)]
    within_reason = rows.assign(
        quantity=rows["quantity"].clip(-MAX_LOTS, MAX_LOTS).fillna(0),
        num_periods=rows["num_periods"].clip(1, rules.periods),
    )
    owners = rows.groupby("bid")["participant"].first()
    lots = bid_volumes(within_reason).sum(axis=1).groupby(owners).sum()
    return {str(name): float(total) for name, total in lots.items()}


def _refusals(
    facts: pd.DataFrame, stated: list[RangeRule], failing: list[Ints], rules: RuleSet
) -> pd.DataFrame:
    """One row a refused bid, indexed by `bid`."""
    broken = np.repeat(np.arange(len(stated)), [len(rows) for rows in failing])
    failed = facts.loc[np.concatenate(failing)].assign(broken=broken).drop_duplicates("bid")
    refusals = {}
    for row in failed.to_dict("records"):
        rule = stated[row["broken"]]
        message = rule.describe(row | {"rules": rules.name})
        refusals[row["bid"]] = row | {"rule": rule.name, "message": message}

    children = facts[facts["parent"] >= 0].drop_duplicates("bid").set_index("bid")
    orphans = descendants(dict(zip(children.index, children["parent"], strict=True)), set(refusals))
    for bid, row in zip(orphans, children.loc[orphans].to_dict("records"), strict=True):
        refusals[bid] = row | {
            "rule": "parent_refused",
            "message": f"its parent {row['link']!r} is refused",
        }
    table = pd.DataFrame(list(refusals.values()), list(refusals), list(REFUSED_COLUMNS))
    return table.astype(REFUSED_COLUMNS)


def _other_cap(facts: pd.DataFrame, rules: RuleSet) -> float | None:
    """Most bidders' curves ending at one price that is not the cap means the wrong day's rules."""
    curves = facts.loc[
        (facts["points"] > 1) & (facts["fault"] == "") & facts["last_price"].notna(),
        ["participant", "last_price"],
    ]
    ends = curves["last_price"].value_counts()
    if ends.empty or ends.index[0] == rules.price_cap:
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
        f"the curves end at {end:g} TRY/MWh, but the cap under rules {rules.name} is "
        f"{rules.price_cap:g}. Pass the book's delivery day with --day{hint}, or its cap with "
        "--rules"
    )
