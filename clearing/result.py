"""A day's result, as it is published."""

from dataclasses import dataclass

import pandas as pd

ACCEPTED, PARADOXICALLY_ACCEPTED = "accepted", "paradoxically_accepted"
REJECTED, WAIVED = "rejected", "waived"
PARADOXICALLY_REJECTED = "paradoxically_rejected"
"""Only under the pricing rules that protect no bid."""
STATUSES = (ACCEPTED, PARADOXICALLY_ACCEPTED, REJECTED, WAIVED, PARADOXICALLY_REJECTED)

PRICE_COLUMNS = {
    "period": "int64",
    "price": "float64",
    "price_exact": "float64",
    "volume": "int64",
    "curtailed": "int64",
}
MATCH_COLUMNS = {
    "bid_id": "str",
    "participant": "str",
    "bid_type": "str",
    "period": "int64",
    "quantity": "int64",
}
DECISION_COLUMNS = {
    "bid_id": "str",
    "participant": "str",
    "bid_type": "str",
    "status": "str",
    "start_period": "Int64",
    "price": "float64",
    "average_price": "float64",
    "side_payment_try": "float64",
}
FLOW_COLUMNS = {
    "from": "str",
    "to": "str",
    "period": "int64",
    "flow": "int64",
    "capacity": "int64",
    "rent_try": "float64",
}
ZONE_COLUMN = {"zone": "str"}
"""With zones, it comes first in the prices, the matches and the decisions."""
STATEMENT_COLUMNS = (
    "participant",
    "bought_mwh",
    "sold_mwh",
    "purchases_try",
    "sales_try",
    "side_payments_try",
    "gap_share_try",
    "net_try",
)


@dataclass(frozen=True)
class Settlement:
    """Prices, quantities and decisions, with their totals."""

    prices: pd.DataFrame
    matches: pd.DataFrame
    decisions: pd.DataFrame
    surplus_try: float
    side_payments_try: float
    flows: pd.DataFrame | None = None
    """None if the day has one zone."""

    def in_zone(self, zone: str) -> "Settlement":
        """One zone's rows, without their column of zones. The totals stay the market's."""
        if self.flows is None:
            return self
        prices, matches, decisions = (
            table[table["zone"] == zone].drop(columns="zone").reset_index(drop=True)
            for table in (self.prices, self.matches, self.decisions)
        )
        return Settlement(prices, matches, decisions, self.surplus_try, self.side_payments_try)
