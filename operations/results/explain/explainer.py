"""Explaining any bid of a result: accepted, rejected or refused."""

import pandas as pd

from clearing.verify.placed import placed_bids
from clearing.verify.violation import name_bid
from clearing.verify.zones import periods_by_zone
from operations.common.csv_text import from_csv
from operations.results.explain.hourly import explain_hourly
from operations.results.explain.placed import explain_placed
from operations.results.explain.zones import explain_zone
from operations.results.result import Result
from validation.errors import InputError
from validation.screening import REFUSED_COLUMNS


class Explainer:
    """Explains any number of one result's bids, preparing what they share only once."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._periods = periods_by_zone(result.book, result.settlement)
        self._bids = placed_bids(result.book, result.settlement)

    def explain(self, bid_id: str, participant: str | None, period: int | None) -> list[str]:
        """A paragraph for each bid with the id, refused or not. Raises `InputError` if none has it.

        None stands for any participant, or any period. The period narrows only valid hourly bids.
        """
        result, bids = self._result, self._bids
        answers = _refusals(result.refused, bid_id, participant)
        for _, points in _own(result.book.rows, bid_id, participant).groupby("bid"):
            head = points.iloc[0]
            periods = self._periods[head["zone"]]
            if head["bid_type"] != "hourly":
                bid = next(bid for bid in bids if bid.key == (head["participant"], bid_id))
                own = [other for other in bids if other.zone == bid.zone]
                covered = dict(bid.matched) or {t for each in bid.schedules for t in each}
                said = explain_placed(bid, own, periods, result.summary)
                answers.append(" ".join([said, *explain_zone([periods[t - 1] for t in covered])]))
            elif period in (None, head["period"]):
                said = explain_hourly(points, here := periods[head["period"] - 1], result.currency)
                answers.append(" ".join([said, *explain_zone([here])]))
        if not answers:
            bid_name = name_bid(participant or "", bid_id)
            where = "" if period is None else f" in period {period}"
            raise InputError(f"there is no {bid_name}{where} in this result")
        return answers


def explain_bid(
    result: Result, bid_id: str, participant: str | None = None, period: int | None = None
) -> list[str]:
    """Explain each bid with the id in a paragraph: an hourly id has one for each period.

    Raises `InputError` if the result has no such bid.
    """
    return Explainer(result).explain(bid_id, participant, period)


def explain_halted(refused_csv: bytes, bid_id: str, participant: str | None = None) -> list[str]:
    """Explain a bid of a halted day: why it was refused, or else that nothing was matched."""
    refusals = _refusals(from_csv(refused_csv, REFUSED_COLUMNS, "refused.csv"), bid_id, participant)
    return refusals or [
        "The day was halted, so no bid was matched. No bid with this id was refused."
    ]


def _own(table: pd.DataFrame, bid_id: str, participant: str | None) -> pd.DataFrame:
    rows = table[table["bid_id"] == bid_id]
    return rows if participant is None else rows[rows["participant"] == participant]


def _refusals(refused: pd.DataFrame, bid_id: str, participant: str | None) -> list[str]:
    return [
        f"The {name_bid(row['participant'], bid_id)} was refused under the rule {row['rule']}, at "
        f"row {row['row']} of {row['file']}: {row['message']}. It took no part in the clearing."
        for row in _own(refused, bid_id, participant).to_dict("records")
    ]
