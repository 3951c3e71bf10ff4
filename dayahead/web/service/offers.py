"""Creating, listing and deleting a participant's offers."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends
from starlette.requests import Request
from starlette.responses import Response

from dayahead.web.guard import body_of, room_for_body
from dayahead.web.refusals import Refused
from dayahead.web.service.protocol import (
    BASE,
    Call,
    Caller,
    Query,
    acting_only,
    participants_only,
    read_call,
    success,
)
from dayahead.web.service.terms import (
    REGION,
    as_file,
    detail_of,
    organization,
    organization_in,
    written,
)
from dayahead.web.site import site_of
from dayahead.web.submitting import call_file, new_call, submit_call
from operations.bidding.receipts import LATE, OVERTAKEN, UNREADABLE
from operations.bidding.submissions import BID_TYPES
from operations.bidding.terms import Terms
from operations.common.days import days_from, local
from operations.common.errors import MarketError
from operations.day.timetable import Timetable, timetable_of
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


@router.post("/create/{kind}", dependencies=[Depends(acting_only)])
async def create(request: Request, account: Caller, bid_type: Kind) -> Response:
    """Replace the participant's offers of a day and type, all or none, and give the version."""
    site = site_of(request)
    with room_for_body(request, account["participant"]):
        call = await read_call(request, account, site.market.settings.quota_bytes, True)
        day = _day(call, bid_type, is_sent=True)
        write = partial(as_file, call.body, day, bid_type)
        data = write() if body_of(request).is_small else await site.storing(write)
        version, terms = await _send(call, day, bid_type, data)
    firm = organization_in(terms.eligibility.register, call.participant)
    return success({"offers": _by_region(call, bid_type, version, terms.timetable, firm)})


@router.post("/delete/{kind}", dependencies=[Depends(acting_only)])
async def delete(request: Request, account: Caller, bid_type: Kind) -> Response:
    """Withdraw the participant's offers of one day and type, and give the new version's number."""
    day = _day(call := await read_call(request, account, may_be_kept=True), bid_type, is_sent=True)
    version, _ = await _send(call, day, bid_type, withdrawal([bid_type], day, call.region))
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


def _day(call: Call, bid_type: str, field: str = "deliveryDay", is_sent: bool = False) -> date:
    """The region of what `is_sent` is checked when that is read, so this needs no store."""
    if str(call.body.get("offerType", bid_type)).lower() != bid_type:
        raise InputError(f"offerType must be {bid_type.upper()} at this address")
    return call.moment(field).date() if is_sent else call.day(field)


async def _send(call: Call, day: date, bid_type: str, data: bytes) -> tuple[Version, Terms]:
    site, spending, file = call.site, call.spending, (call_file(bid_type), data)
    assert spending, "a call is read with its ticket"
    sent = new_call(site, call.account, day, file, call.at, spending.request, bid_type)
    sent = replace(sent, is_belated=call.at != spending.at, was_queued=call.was_queued)
    receipt, version, terms = await submit_call(site, sent, bid_type, spending.is_spent)
    if receipt["status"] == LATE:
        same = (
            "The same came in time, and stands"
            if "sent_in_time" in receipt
            else "Earlier offers stand"
        )
        raise MarketError(f"it is late: the gate closed at {local(receipt['gate'])}. {same}")
    if receipt["status"] == UNREADABLE:
        raise InputError(f"{receipt['error']}. Earlier offers stand")
    if receipt["status"] == OVERTAKEN:
        raise MarketError(f"it is overtaken, and does not count: {receipt['error']}")
    if not version:
        text = "it is stored, but may not count: list your offers"
        raise Refused(HTTPStatus.SERVICE_UNAVAILABLE, text)
    return version, terms


def _offers(call: Call, bid_type: str, found: Sequence[tuple[date, Version | None]]) -> Response:
    firm = organization(call.store, call.participant)
    timetables = {day: timetable_of(call.store, day) for day in {day for day, v in found if v}}
    offers = [
        one for day, v in found if v for one in _by_region(call, bid_type, v, timetables[day], firm)
    ]
    return success({"offers": offers})


def _by_region(
    call: Call, bid_type: str, version: Version, timetable: Timetable, firm: Json
) -> list[Json]:
    """A version as an offer for each of its zones; or for the one that the call names."""
    zones = sorted({bid.zone for bid in version.bids}) or [""]
    if call.region and zones != [""]:
        zones = [call.region]
    parts = {zone: [bid for bid in version.bids if bid.zone == zone] for zone in zones}
    return [
        _offer(call, bid_type, version._replace(bids=bids), timetable, firm)
        | dict.fromkeys(("regionCode", "regionName"), zone or call.region or REGION)
        for zone, bids in parts.items()
    ]


def _offer(call: Call, bid_type: str, version: Version, timetable: Timetable, firm: Json) -> Json:
    day, who = timetable.day, call.participant
    can_change = version.stands and timetable.takes_bids(call.at)
    return {
        "deliveryDay": written(day),
        "offerType": bid_type.upper(),
        "currencyCode": call.site.currency,
        "currencyName": call.site.currency,
        "offerDetails": [detail_of(day, who, bid, version.periods) for bid in version.bids],
        "user": version.record and version.record.get("account"),
        "availableActions": ["EDITABLE", "CANCELABLE"] if can_change else ["READONLY"],
        "dayLightSavingDay": False,
        "state": "ACTIVE" if version.stands else "PASSIVE",
        "lastModifyDate": _modified(version),
        "offerVersion": version.number,
        "organization": firm,
    }


def _modified(version: Version) -> str | None:
    return written(version.record["received"]) if version.record else None
