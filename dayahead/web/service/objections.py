"""Raising, listing and answering objections."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.service.protocol import (
    BASE,
    Call,
    Query,
    acting_only,
    bare_success,
    caller,
    operators_only,
    participants_only,
    reply,
)
from dayahead.web.service.results import outcome_terms
from dayahead.web.service.terms import (
    REGION,
    code_of,
    day_in,
    name_of,
    organization,
    points_of,
    written,
)
from dayahead.web.site import log
from dayahead.web.visits import may_see_bids
from operations.common.days import days_under
from operations.common.errors import MarketError
from operations.day.objection_log import ACCEPTED, REFUSED, REJECTED, Objection, objections_of
from operations.steps.operator import Operator
from operations.steps.participant import object_to
from operations.views.own_results import OwnResults, own_results
from operations.views.revision import revision_of
from storage.keys import OBJECTIONS
from validation.errors import InputError
from validation.reading.records import Json

router = APIRouter(prefix=f"{BASE}/objection", dependencies=[Depends(caller)])
USUAL_LIST = timedelta(days=7)


@router.post("/create", dependencies=[Depends(participants_only), Depends(acting_only)])
def create(call: Query) -> Response:
    """Raise an objection about the bid whose code is `offerDetailId`, and reply a bare `true`."""
    code, message, who = call.whole_number("offerDetailId"), call.text("message"), call.participant
    unknown = MarketError(f"{code} is not the offerCode of one of your offers in a result")
    if not (day := day_in(code)):
        raise unknown
    bids = [one.bid for one in own_results(call.store, day, call.participant).outcomes]
    named = [bid for bid in bids if code_of(day, who, bid.bid_id, bid.own_period) == code]
    if len(named) != 1:
        raise unknown
    object_to(call.market, day, who, call.actor, named[0].bid_id, message, named[0].own_period)
    return reply(True)


@router.post("/list")
def listing(call: Query) -> Response:
    """List a participant's own objections, or all for an operator: by default, the last week's."""
    start, end = call.at - USUAL_LIST, datetime.max.replace(tzinfo=UTC)
    if "objectionTimeStart" in call.body:
        start = call.moment("objectionTimeStart")
    if "objectionTimeEnd" in call.body:
        end = call.moment("objectionTimeEnd")
        end += timedelta(days=1) if end.time() == time() else timedelta(seconds=1)
    found = [
        _model(call, one)
        for one in _raised(call)
        if call.account["participant"] in (None, one["participant"])
        and start <= datetime.fromisoformat(one["received"]) < end
        and call.body.get("objectionStatus", one["status"]) == one["status"]
    ]
    if regions := call.body.get("selectedRegions"):
        found = [one for one in found if one["offerDetail"]["objectedOfferRegion"] in str(regions)]
    return bare_success({"objections": found})


@router.post("/reply", dependencies=[Depends(operators_only), Depends(acting_only)])
def answer(call: Query) -> Response:
    """Accept or reject the objection `objectionId`, as an operator, with a reply to its sender."""
    number, status = call.whole_number("objectionId"), call.body.get("objectionStatus")
    if status not in (ACCEPTED, REJECTED):
        raise InputError(f"objectionStatus must be {ACCEPTED} or {REJECTED}")
    if not (one := next((one for one in _raised(call) if _number(one) == number), None)):
        raise InputError(f"there is no objection {number}")
    operator, day = Operator(call.market, call.actor, log.warning), date.fromisoformat(one["day"])
    one = operator.answer(day, one["id"], status == ACCEPTED, call.text("reply"))
    return bare_success({"objectionId": number, "objectionStatus": status, "reply": one["reply"]})


def _raised(call: Call) -> Iterator[Objection]:
    for day in reversed(days_under(call.store, OBJECTIONS)):
        yield from (one for one in objections_of(call.store, day) if one["status"] != REFUSED)


def _number(one: Objection) -> int:
    return int(one["id"].removeprefix("o"), 16)


def _model(call: Call, one: Objection) -> Json:
    day, who = date.fromisoformat(one["day"]), one["participant"]
    detail: Json = {
        "deliveryDate": written(day),
        "objectedOfferRegion": REGION,
        "offerName": name_of(one["bid_id"]),
    }
    results = OwnResults(revision_of(call.store, day, one["revision"] or 1), who)
    # The bids of a day that is reopened are live again.
    is_shown = call.account["participant"] or may_see_bids(call.store, call.account, day)
    for outcome in results.outcomes if is_shown else ():
        bid = outcome.bid
        if bid.bid_id == one["bid_id"] and bid.own_period in (None, one["period"]):
            detail |= outcome_terms(results, outcome) | {"offerPrice": points_of(bid)}
            detail["objectedOfferRegion"] = bid.zone or REGION
            if bid.parent:
                detail["relatedBlockName"] = bid.parent
                detail["relatedOfferCode"] = code_of(day, who, bid.parent, None)
    return {
        "objectionId": _number(one),
        "objectionDate": written(one["received"]),
        "replyDate": one["answered"] and written(one["answered"]),
        "objectionStatus": one["status"],
        "offerDetail": detail,
        "message": one["reason"],
        "reply": one["reply"],
        "organization": organization(call.store, who),
    }
