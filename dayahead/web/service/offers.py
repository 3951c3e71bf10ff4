"""Creating, listing and deleting a participant's offers."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends
from starlette.requests import Request
from starlette.responses import Response

from dayahead.web.refusals import Refused
from dayahead.web.sending import hand_in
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
from operations.days import days_from
from operations.errors import MarketError
from operations.market.receipts import LATE, SENT, UNREADABLE, Receipt, SubmissionRecord
from operations.market.submissions import BID_TYPES
from operations.market.timetable import local
from operations.views.own_bids import Bid, OwnBids, own_bids
from operations.views.schedule import schedule_of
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


@dataclass(frozen=True)
class Offers:
    """The versions of one day's bids of one type, however they were sent."""

    call: Call
    day: date
    kind: str

    @cached_property
    def own(self) -> OwnBids:
        return own_bids(self.call.market, self.day, self.call.participant)

    @cached_property
    def versions(self) -> list[SubmissionRecord]:
        return self.own.versions(self.kind)

    def standing(self) -> list[Json]:
        bids = [bid for bid in self.own.bids if bid.bid_type == self.kind]
        return [self._offer(len(self.versions), bids)] if bids else []

    def version(self, number: int) -> list[Json]:
        if number == max(len(self.versions), 1) and (standing := self.standing()):
            return standing
        if not 0 < number <= len(self.versions):
            return []
        bids = self.own.bids_of(self.call.store, self.versions[number - 1])
        return [self._offer(number, [bid for bid in bids if bid.bid_type == self.kind], False)]

    def history(self) -> list[Json]:
        numbers = range(1, max(len(self.versions), 1) + 1)
        return [offer for number in numbers for offer in self.version(number)]

    def number_of(self, receipt: Receipt) -> int:
        files = [record["file"] for record in self.versions]
        return files.index(receipt["file"]) + 1 if receipt["file"] in files else len(files)

    def _offer(self, number: int, bids: list[Bid], is_active: bool = True) -> Json:
        record, who = self.versions[number - 1] if number else None, self.call.participant
        can_change = is_active and schedule_of(self.call.store, self.day).takes_bids
        return {
            "deliveryDay": written(self.day),
            "offerType": self.kind.upper(),
            "regionCode": REGION,
            "regionName": REGION,
            "currencyCode": CURRENCY,
            "currencyName": CURRENCY,
            "offerDetails": [detail_of(self.day, who, bid, self.own.rules.periods) for bid in bids],
            "user": record and record.get("account"),
            "availableActions": ["EDITABLE", "CANCELABLE"] if can_change else ["READONLY"],
            "dayLightSavingDay": False,
            "state": "ACTIVE" if is_active else "PASSIVE",
            "lastModifyDate": record and written(record["received"]),
            "offerVersion": max(number, 1),
            "organization": organization(self.call.store, who),
        }


@router.post("/create/{kind}")
async def create(request: Request, account: Caller, bid_type: Kind) -> Response:
    site = site_of(request)
    offers = _offers(await read_call(request, account, site.market.settings.quota_bytes), bid_type)
    receipt = await _send(
        offers, await site.storing(as_file, offers.call.body, offers.day, bid_type)
    )
    async with site.sendings.of(("reading", offers.call.participant)):
        return await site.reading(
            lambda: success({"offers": offers.version(offers.number_of(receipt))})
        )


@router.post("/delete/{kind}")
async def delete(request: Request, account: Caller, bid_type: Kind) -> Response:
    offers = _offers(call := await read_call(request, account), bid_type)
    receipt = await _send(offers, withdrawal([bid_type], offers.day))
    async with call.site.sendings.of(("reading", call.participant)):
        version = await call.site.reading(offers.number_of, receipt)
    return success({"version": version, "lastModifyDate": written(receipt["received"])})


@router.post("/list/history/{kind}")
def history(call: Query, bid_type: Kind) -> Response:
    return success({"offers": _offers(call, bid_type).history()})


@router.post("/list/{kind}")
def listing(call: Query, bid_type: Kind) -> Response:
    _require_type(call, bid_type)
    days = days_from(call.day("start"), call.day("end"))
    if len(days) > LONGEST_LIST_DAYS:
        raise InputError(f"a list covers {LONGEST_LIST_DAYS} days at most")
    number = call.whole_number("version") if call.body.get("version") else None
    each_day = (Offers(call, day, bid_type) for day in days)
    found = (offers.version(number) if number else offers.standing() for offers in each_day)
    return success({"offers": [offer for offers in found for offer in offers]})


def _offers(call: Call, kind: str) -> Offers:
    _require_type(call, kind)
    return Offers(call, call.day(), kind)


def _require_type(call: Call, kind: str) -> None:
    if str(call.body.get("offerType", kind)).lower() != kind:
        raise InputError(f"offerType must be {kind.upper()} at this address")


async def _send(offers: Offers, data: bytes) -> Receipt:
    call, others = offers.call, [f"{kind}.json" for kind in BID_TYPES if kind != offers.kind]
    file = f"{offers.kind}.json", data
    receipt = await hand_in(
        call.site, call.account, offers.day, file, call.at, all_or_nothing=True, unrelated=others
    )
    if receipt["status"] == SENT:
        text = "it came as the gate closed, and may not count: list your offers"
        raise Refused(HTTPStatus.SERVICE_UNAVAILABLE, text)
    if receipt["status"] == LATE:
        same = (
            "The same came in time, and stands"
            if "sent_in_time" in receipt
            else "Earlier offers stand"
        )
        raise MarketError(f"it is late: the gate closed at {local(receipt['gate'])}. {same}")
    if receipt["status"] == UNREADABLE:
        raise InputError(f"{receipt['error']}. Earlier offers stand")
    return receipt
