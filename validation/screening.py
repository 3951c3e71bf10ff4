"""Sorting bids into a book and refusals, and deciding whether the day can go on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.book import BOOK_COLUMNS, HOURLY, Book
from clearing.rules import RuleSet
from clearing.units import CENTS, Ints
from validation.bid_rules import bid_rules
from validation.facts import derive_facts
from validation.families import descendants
from validation.range_rules import Judge, RangeRule, judge_directly
from validation.rule_sets import days_with_cap

MAX_REFUSED_SHARE = 0.05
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

    def halt_cause(self, max_refused_share: float = MAX_REFUSED_SHARE) -> str | None:
        """Why the day must not be cleared, if it must not."""
        if self.book_fault:
            return self.book_fault
        if len(self.refused) / self.bid_count > max_refused_share:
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


def screen(rows: pd.DataFrame, rules: RuleSet, judge: Judge = judge_directly) -> Screening:
    """Refuse every bid that breaks a rule, whole, together with its descendants."""
    facts, stated = derive_facts(rows, rules), bid_rules(rules)
    refusals = _refusals(facts, stated, judge(facts, stated), rules)
    valid = facts[~facts["bid"].isin(refusals.index)]
    valid = valid.assign(
        price_cents=(valid["price"] * CENTS).round(), quantity=valid["quantity"].round()
    )
    book = Book(valid[list(BOOK_COLUMNS)].astype(BOOK_COLUMNS).reset_index(drop=True), rules)
    refused = refusals.sort_values(["file", "row"], kind="stable").reset_index(drop=True)
    fault = _other_cap(facts, rules) if len(facts) else "the book is empty: it has no bids"
    return Screening(book, refused[:0] if fault else refused, facts["bid"].nunique(), fault)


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


def _other_cap(facts: pd.DataFrame, rules: RuleSet) -> str | None:
    """Most curves ending at one price that is not the cap means the wrong day's rules."""
    ends = facts.loc[(facts["points"] > 1) & (facts["fault"] == ""), "last_price"].value_counts()
    if ends.empty or ends.index[0] == rules.price_cap or ends.iloc[0] <= max(ends.sum() * 0.8, 1):
        return None
    days = days_with_cap(ends.index[0])
    hint = f" (that cap came in on {' and '.join(days)})" if days else ""
    return (
        f"the curves end at {ends.index[0]:g} TRY/MWh, but the cap under rules {rules.name} is "
        f"{rules.price_cap:g}. Pass the book's delivery day with --day{hint}, or its cap with "
        "--rules"
    )
