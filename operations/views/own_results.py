"""What one participant's bids got in a published revision."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from clearing.book import HOURLY, Book
from operations.auction.editions import OWN_STATEMENT, readable_copies
from operations.day.published import require_pointer
from operations.results.statements.own import ZERO, statement_of
from operations.results.statements.public import side_payments_of
from operations.results.statements.sheets import Sheet
from operations.views.own_bids import Bid, bids_in
from operations.views.revision import Revision, current_revision
from storage.base import Store

OWN_DOWNLOADS = (
    "statement.xlsx",
    "statement.csv",
    "statement.html",
    "matches.csv",
    "decisions.csv",
    "refused.csv",
)


class Outcome(NamedTuple):
    """What one bid got. `status` is None for an hourly bid, which has no decision."""

    bid: Bid
    matched: dict[int, int]
    """Lots, by period."""
    price: float
    """Its period's; for a block or flexible bid, the average over its periods."""
    status: str | None = None
    side_payment_try: float = 0.0

    @property
    def lots(self) -> int:
        """The lots that it traded, over all its periods. A sale is negative."""
        return sum(self.matched.values())


class Recovery(NamedTuple):
    """The statement's gap share, in its two parts."""

    all_lots: int
    bought_lots: int
    sold_lots: int
    paid_to_sellers: Decimal
    paid_to_buyers: Decimal
    share_for_sellers: Decimal
    share_for_buyers: Decimal


def worth(lots: int, price: float) -> Decimal:
    """What the lots cost in TRY, exactly, at a price in TRY/MWh that is rounded to the kuruş."""
    return Decimal(lots).scaleb(-1) * Decimal(f"{price:.2f}")


@dataclass(frozen=True)
class OwnResults:
    """One participant's part of a published revision."""

    revision: Revision
    participant: str
    zone: str | None = None
    """If it is given, only that zone's bids count."""

    @property
    def has_any(self) -> bool:
        """Whether the participant gets a statement in this revision."""
        return self.participant in self.revision.participants

    @cached_property
    def by_zone(self) -> dict[str, "OwnResults"]:
        """Its part in each zone where it has bids; if there is none, in the day's first."""
        book = self.revision.result.book
        zones = sorted(set(self._own(book.rows)["zone"])) if book.rules.lines else []
        return {zone: replace(self, zone=zone) for zone in zones or book.rules.zones[:1]}

    @cached_property
    def prices(self) -> dict[int, float]:
        """The published prices by period: of its `zone`, or else of its first."""
        zone, prices = self.zone or next(iter(self.by_zone)), self.revision.result.prices
        prices = prices[prices["zone"] == zone] if zone else prices
        return dict(zip(prices["period"].tolist(), prices["price"].tolist(), strict=True))

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """What each of the participant's valid bids got."""
        result = self.revision.result
        matched: dict[tuple[str, int | None], dict[int, int]] = defaultdict(dict)
        for match in self._records(result.matches):
            period = match["period"] if match["bid_type"] == HOURLY else None
            matched[match["bid_id"], period][match["period"]] = match["quantity"]
        decisions = {decision["bid_id"]: decision for decision in self._records(result.decisions)}

        def outcome(bid: Bid) -> Outcome:
            lots = matched[bid.bid_id, bid.own_period]
            if bid.bid_type == HOURLY:
                return Outcome(bid, lots, self.by_zone[bid.zone].prices[bid.period])
            got = decisions[bid.bid_id]
            return Outcome(bid, lots, got["average_price"], got["status"], got["side_payment_try"])

        bids = bids_in(Book(self._own(result.book.rows), result.book.rules))
        return [outcome(bid) for bid in bids if self.zone in (None, bid.zone)]

    @property
    def net_mwh(self) -> list[float]:
        """What it bought in each period, less what it sold."""
        lots = (sum(one.matched.get(period, 0) for one in self.outcomes) for period in self.prices)
        return [each / 10 for each in lots]

    @property
    def statement(self) -> Sheet:
        """Its statement for the revision."""
        revision = self.revision
        return statement_of(revision.day, self.participant, revision.ledger, revision.before)

    @property
    def refused(self) -> list[dict[Any, Any]]:
        """The participant's rows of the table of refused bids."""
        return self._records(self.revision.result.refused)

    @property
    def totals(self) -> dict[str, Decimal]:
        """The figures of its statement, by column. One that it does not have is zero."""
        return defaultdict(lambda: ZERO, self.revision.ledger.totals.get(self.participant, {}))

    @property
    def net_change(self) -> Decimal | None:
        """The change in its net since the revision before, in TRY; None with none to compare."""
        if not (before := self.revision.before):
            return None
        return self.totals["net_try"] - before.totals.get(self.participant, {}).get("net_try", ZERO)

    @property
    def recovery(self) -> Recovery:
        """Its gap share, split by whether the side payments went to sellers or to buyers."""
        result, totals = self.revision.result, self.totals
        paid = side_payments_of(result).groupby("side")["side_payments_try"].sum()
        to_sellers, to_buyers = (Decimal(f"{paid[side]:.3f}") for side in ("sell", "buy"))
        traded, share = int(result.prices["volume"].sum()), totals["gap_share_try"]
        bought, sold = (int(totals[name].scaleb(1)) for name in ("bought_mwh", "sold_mwh"))
        # The statement rounds only their sum, so that is split, and not each rounded anew.
        exact = to_sellers * bought, to_buyers * sold
        first = (share * exact[0] / sum(exact)).quantize(ZERO) if sum(exact) else ZERO
        return Recovery(traded, bought, sold, to_sellers, to_buyers, first, share - first)

    def explain(self, bid_id: str, period: int | None) -> list[str]:
        """Why each of its bids with this id got what it did. Raises `InputError` if it has none."""
        return self.revision.explainer.explain(bid_id, self.participant, period)

    def download(self, name: str) -> bytes:
        """Make the participant's file of this name, which must be one of `OWN_DOWNLOADS`."""
        day, now, before = self.revision.day, self.revision.ledger, self.revision.before
        if name == OWN_STATEMENT:
            return self.statement.csv()
        copies = readable_copies(day, [self.participant], now, before)
        return next(data for _, its_name, data in copies if its_name == name)

    def _own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["participant"] == self.participant]

    def _records(self, table: pd.DataFrame) -> list[dict[Any, Any]]:
        return self._own(table).to_dict("records")


def own_results(store: Store, day: date, participant: str) -> OwnResults:
    """The participant's part of the day's latest revision. Raises `MarketError` if it has none."""
    return OwnResults(current_revision(store, require_pointer(store, day)), participant)
