"""What a participant does to a day besides bidding, with its record in the audit trail."""

import logging
from datetime import date

from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.audit_trail import note_or_warn
from operations.day.objection_log import Objection
from operations.objections.intake import is_raised, raise_objection, require_worth_keeping
from storage import clock


def object_to(
    market: Market,
    day: date,
    participant: str,
    actor: str,
    bid_id: str,
    reason: str,
    period: int | None,
) -> Objection:
    """Raise an objection for a participant, through a server, and note it in the audit trail.

    Repeating it raises no second one. Raises `MarketError` if the objection is refused.
    """
    require_worth_keeping(market.store, day, clock.now())
    one = raise_objection(market, day, participant, bid_id, reason, period)
    details = {"participant": participant, "objection": one["id"], "status": one["status"]}
    note_or_warn(market, "object", day, actor, logging.getLogger(__name__).warning, **details)
    if not is_raised(one):
        raise MarketError(f"the objection is refused: {one['reply']}")
    return one
