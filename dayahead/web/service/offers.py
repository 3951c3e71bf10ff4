"""Creating, listing and deleting a participant's offers."""

from collections.abc import Sequence
from datetime import date
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends
from starlette.requests import Request
from starlette.responses import Response

from dayahead.web.guard import room_for_body
from dayahead.web.refusals import Refused
from dayahead.web.service.protocol import (
    BASE,
    Call,
    Caller,
    Query,
    participants_only,
    read_call,
    success,
)
from dayahead.web.service.terms import CURRENCY, REGION, as_file, detail_of, organization, written
from dayahead.web.site import site_of
from dayahead.web.submitting import call_file, submit_file
from operations.bidding.receipts import LATE, SENT, UNREADABLE
from operations.bidding.submissions import BID_TYPES
from operations.common.days import days_from, local
from operations.common.errors import MarketError
from operations.day.timetable import timetable_of
from operations.views.own_bids import Version, own_bids
from validation.errors import InputError
from validation.reading.offers import withdrawal
from validation.reading.records import Json

router = APIRouter(prefix=f"{BASE}/offer", dependencies=[Depends(participants_only)])
LONGEST_LIST_DAYS = 31


async def _kind(kind: str) -> str:
    if kind not in BID_TYPES:
        raise InputError(f"this is not supported: the types are {', '.join(BID_TYPES)}")
    return kind


Kind = Annotated[str, Depends(_kind)]


@router.post("/create/{kind}")
async def create(request: Request, account: Caller, bid_type: Kind) -> Response:
    """Replace the participant's offers of a day and type, all or none, and give the version."""
    site = site_of(request)
    with room_for_body(request, account["participant"]):
        call = await read_call(request, account, site.market.settings.quota_bytes)
        day = _day(call, bid_type)
        version = await _send(
            call, day, bid_type, await site.storing(as_file, call.body, day, bid_type)
        )
    return await site.waiting(_offers, call, bid_type, [(day, version)])


@router.post("/delete/{kind}")
async def delete(request: Request, account: Caller, bid_type: Kind) -> Response:
    """Withdraw the participant's offers of one day and type, and give the new version's number."""
    day = _day(call := await read_call(request, account), bid_type)
    version = await _send(call, day, bid_type, withdrawal([bid_type], day))
    return success({"version": version.number, "lastModifyDate": _modified(version)})


@router.post("/list/history/{kind}")
def history(call: Query, bid_type: Kind) -> Response:
    """List every version of the participant's offers of one day and type, oldest first."""
    own = own_bids(call.market, day := _day(call, bid_type), call.participant)
    numbers = range(1, own.last_number(bid_type) + 1)
    return _offers(call, bid_type, [(day, own.version(call.store, bid_type, n)) for n in numbers])


@router.post("/list/{kind}")
def listing(call: Query, bid_type: Kind) -> Response:
    """List the offers of one type that stand from `start` to `end`; or each day's `version`."""

    def version(day: date) -> Version | None:
        own = own_bids(call.market, day, call.participant)
        found = own.version(call.store, bid_type, number or own.last_number(bid_type))
        return found if found and (number or found.stands) else None

    days = days_from(_day(call, bid_type, "start"), call.day("end"))
    if len(days) > LONGEST_LIST_DAYS:
        raise InputError(f"a list covers {LONGEST_LIST_DAYS} days at most")
    number = call.whole_number("version") if call.body.get("version") else None
    return _offers(call, bid_type, [(day, version(day)) for day in days])


def _day(call: Call, bid_type: str, field: str = "deliveryDay") -> date:
    if str(call.body.get("offerType", bid_type)).lower() != bid_type:
        raise InputError(f"offerType must be {bid_type.upper()} at this address")
    return call.day(field)


async def _send(call: Call, day: date, bid_type: str, data: bytes) -> Version:
    file = call_file(bid_type), data
    receipt, version = await submit_file(call.site, call.account, day, file, call.at, bid_type)
    if receipt["status"] == LATE:
        same = (
            "The same came in time, and stands"
            if "sent_in_time" in receipt
            else "Earlier offers stand"
        )
        raise MarketError(f"it is late: the gate closed at {local(receipt['gate'])}. {same}")
    if receipt["status"] == UNREADABLE:
        raise InputError(f"{receipt['error']}. Earlier offers stand")
    if receipt["status"] == SENT or not version:
        text = "it is stored, but may not count: list your offers"
        raise Refused(HTTPStatus.SERVICE_UNAVAILABLE, text)
    return version


def _offers(call: Call, bid_type: str, found: Sequence[tuple[date, Version | None]]) -> Response:
    who, firm = call.participant, organization(call.store, call.participant)

    def offer(day: date, version: Version) -> Json:
        can_change = version.stands and timetable_of(call.store, day).takes_bids(call.at)
        return {
            "deliveryDay": written(day),
            "offerType": bid_type.upper(),
            "regionCode": REGION,
            "regionName": REGION,
            "currencyCode": CURRENCY,
            "currencyName": CURRENCY,
            "offerDetails": [detail_of(day, who, bid, version.periods) for bid in version.bids],
            "user": version.record and version.record.get("account"),
            "availableActions": ["EDITABLE", "CANCELABLE"] if can_change else ["READONLY"],
            "dayLightSavingDay": False,
            "state": "ACTIVE" if version.stands else "PASSIVE",
            "lastModifyDate": _modified(version),
            "offerVersion": version.number,
            "organization": firm,
        }

    return success({"offers": [offer(day, version) for day, version in found if version]})


def _modified(version: Version) -> str | None:
    return written(version.record["received"]) if version.record else None
