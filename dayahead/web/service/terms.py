"""How the service writes days, periods and bids, and how the inbox reads its requests."""

import hashlib
import json
from datetime import date, datetime, time

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.rules import MARKET_ZONE
from dayahead.web.rendering import hours
from dayahead.web.visits import YEARS
from operations.participants.register import RegisterVersion, current_register
from operations.views.own_bids import Bid
from storage.base import Store
from validation.errors import InputError
from validation.reading.records import Json, is_records
from validation.reading.terms import REGIONS

REGION, CURRENCY = REGIONS[0], "TRY"
CODES_A_DAY = 10**10
"""With the day in front of it, a code still fits a double, as JavaScript needs."""
FLEXIBLE_MARK = "flexible:"
"""At EPİAŞ a block and a flexible offer may share a name. Here an id names one bid."""


def written(moment: datetime | date | str) -> str:
    """A time as the service writes it, in Istanbul: 2026-12-23T00:00:00.000+0300 for that day."""
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time(), MARKET_ZONE)
    here = moment.astimezone(MARKET_ZONE)
    return f"{here:%Y-%m-%dT%H:%M:%S}.{here.microsecond // 1000:03}{here:%z}"


def period_text(first: int, last: int, periods: int) -> str:
    """The clock times that periods `first` to `last` span, such as 08:00 - 12:00."""
    return hours(first, last, periods).replace("–", " - ")


def code_of(day: date, participant: str, bid_id: str, period: int | None) -> int:
    """A bid's number. It holds the day, because an objection names nothing else."""
    digest = hashlib.sha256(ascii((participant, bid_id, period)).encode()).digest()
    return day.toordinal() * CODES_A_DAY + int.from_bytes(digest[:8]) % CODES_A_DAY


def day_in(code: int) -> date | None:
    """The delivery day that a code from `code_of` holds; None if that is not in `YEARS`."""
    day = date.fromordinal(min(max(code // CODES_A_DAY, 1), date.max.toordinal()))
    return day if day.year in YEARS else None


def organization(store: Store, participant: str) -> Json:
    """A participant as the service names it: by its name in the register, else by its id."""
    return organization_in(current_register(store), participant)


def organization_in(register: RegisterVersion | None, participant: str) -> Json:
    """As `organization`, for a caller that has read the register."""
    known = register.by_id.get(participant) if register else None
    return {"name": (known and known["name"]) or participant, "shortName": participant}


def name_of(bid_id: str) -> str:
    """A bid's name at the service: its id without `FLEXIBLE_MARK`."""
    return bid_id.removeprefix(FLEXIBLE_MARK)


def points_of(bid: Bid) -> list[Json]:
    """A bid's prices and lots, as the service's numbered points.

    A block or flexible bid has one, unless it is a profile.
    """
    is_flat = bid.bid_type != HOURLY and len(set(bid.lots)) == 1
    points = list(zip(bid.prices, bid.lots, strict=True))[: 1 if is_flat else None]
    return [
        {"index": index, "price": price, "amount": float(lots)}
        for index, (price, lots) in enumerate(points, 1)
    ]


def duration_of(bid: Bid) -> int:
    """For how many periods a bid trades, which is 1 for an hourly bid."""
    return 1 if bid.bid_type == HOURLY else len(bid.lots)


def detail_of(day: date, participant: str, bid: Bid, periods: int) -> Json:
    """A bid as one of an offer's `offerDetails`. `periods` is the number in the day."""
    return {
        "offerDetailId": code_of(day, participant, bid.bid_id, bid.own_period),
        "startPeriod": bid.period,
        "endPeriod": bid.end_period,
        "duration": duration_of(bid),
        "periodDescription": period_text(bid.period, bid.end_period, periods),
        "dst": False,
        "offerPrices": points_of(bid),
        "block": None if bid.bid_type == HOURLY else name_of(bid.bid_id),
        "relatedBlock": bid.parent or None,
    }


def as_file(request: Json, day: date, kind: str) -> bytes:
    """A request to create offers, as a file for the inbox. Raises `InputError` if malformed."""
    if not is_records(request.get("offerDetails")) or request.keys() & {"offers", "body"}:
        raise InputError("the body must be an OfferRequest, with a list of offerDetails")
    details = [_named(detail, kind) for detail in request["offerDetails"]]
    terms = {"deliveryDay": day.isoformat(), "offerType": kind.upper(), "offerDetails": details}
    # A listed version says whether it stood then. Read as a status, PASSIVE would cancel its bids.
    request = {name: value for name, value in request.items() if name != "state"}
    return json.dumps({"body": request | terms}, separators=(",", ":")).encode()


def _named(detail: Json, kind: str) -> Json:
    """An offer without its null fields, and with the id that its bid is to have.

    Numbers are the service's to give, so one that a client sends names only a nameless block.
    """
    detail = {name: value for name, value in detail.items() if value is not None}
    if kind != BLOCK:
        detail.pop("offerDetailId", None)
    if kind == FLEXIBLE and (name := detail.pop("block", None)):
        detail["offerDetailId"] = f"{FLEXIBLE_MARK}{name}"
    return detail
