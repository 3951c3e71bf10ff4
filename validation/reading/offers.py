"""The JSON of EPİAŞ's bid service. docs/files.md says what is assumed about it."""

import json
from collections.abc import Sequence
from datetime import date
from itertools import count
from pathlib import PurePath
from typing import Any

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from validation.errors import UnreadableBook
from validation.reading.grid import BadCell, cell_text, fold, shown
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.notes import Note, not_read, read_as
from validation.reading.records import Json, is_records, plain, records_table
from validation.reading.table import Table
from validation.reading.terms import REGIONS
from validation.reading.times import moment_of
from validation.reading.vocabulary import TYPE_OF, is_currency

DELETION = {"deliveryDay", "offerType", "region"}
READ = {
    "request": {*DELETION, "regionCode", "currencyCode", "offerDetails", "offerVersion"},
    "detail": {"offerDetailId", "startPeriod", "endPeriod", "duration", "offerPrices"}
    | {"block", "relatedBlock"},
    "point": {"index", "price", "amount"},
}
DESCRIPTIVE = {
    *("header", "resultDescription", "user", "availableActions", "currencyName", "regionName"),
    *("dayLightSavingDay", "currencyInfo", "lastModifyDate", "organization", "dst"),
    *("periodDescription", "avgMarketTradePrice"),
}
"""The service's own fields that say nothing about the trade."""
ENVELOPE = {"body", "offers", "resultCode", "resultType"}


def is_service(document: Any) -> bool:
    """Whether it is the service's JSON, as against a table."""
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict) or not first:
        return isinstance(first, dict)
    if keys := first.keys() & {"offerDetails", "offers", "body", "resultType"}:
        return keys != {"offers"} or not first["offers"] or is_service(first["offers"])
    return "offerType" in first and not any(fold(key) in ("price", "fiyat") for key in first)


def requests_in(document: Any, name: str) -> tuple[list[Json], list[Note]]:
    """The requests in the service's JSON, and notes on what was not read.

    They are requests to create or delete and the offers of a reply, each bare or inside `body`.
    """
    requests, notes = [], []
    for message in _objects(document if isinstance(document, list) else [document], "it", name):
        if cell_text(message.get("resultType", "SUCCESS")).upper() != "SUCCESS":
            raise UnreadableBook(
                f"{name}: the reply reports a failure, {shown(message.get('resultDescription'))}"
            )
        (body,) = _objects([message.get("body", message)], "body", name)
        requests += _objects(body["offers"], "offers", name) if "offers" in body else [body]
        wrappers = [message] * (body is not message) + [body] * ("offers" in body)
        notes += _not_read(name, [key for w in wrappers for key in w if key not in ENVELOPE])
    if not requests:
        raise UnreadableBook(f"{name}: the file holds no offers")
    for place, request in enumerate(requests):
        if fold(request.get("offerType")) not in TYPE_OF:
            raise UnreadableBook(f"{name}: offerType must be HOURLY, BLOCK or FLEXIBLE")
        if request.keys() <= DELETION and request.get("deliveryDay"):
            requests[place] = request | {"offerDetails": []}
        _objects(requests[place].get("offerDetails"), "offerDetails", name)
    return _latest_versions(requests, name, notes), notes


def _latest_versions(requests: list[Json], name: str, notes: list[Note]) -> list[Json]:
    """The requests without the earlier versions of each offer, which are added to `notes`.

    A history lists every version of an offer, and each replaced the one before.
    """

    def key(request: Json) -> tuple[object, ...]:
        owner = json.dumps(request.get("organization"))
        return offer_type(request), delivery_day(request, name), _code(request, "region"), owner

    versioned = [request for request in requests if isinstance(request.get("offerVersion"), int)]
    latest = {key(r): r["offerVersion"] for r in sorted(versioned, key=lambda r: r["offerVersion"])}
    old = {id(r): r for r in versioned if r["offerVersion"] < latest[key(r)]}
    notes += [
        not_read(name, f"version {r['offerVersion']} of the {offer_type(r)} offer, an earlier one")
        for r in old.values()
    ]
    return [request for request in requests if id(request) not in old]


def offer_type(request: Json) -> str:
    """A request's `offerType` as the book names it: hourly, block or flexible."""
    return TYPE_OF[fold(request["offerType"])]


def withdrawn_types(
    requests: Sequence[Json], name: str, day: date, currency: str = "TRY", has_zones: bool = False
) -> set[str]:
    """The bid types that the requests withdraw.

    A request for this market and day that has no offers withdraws the bids of its type.
    """
    return {
        offer_type(r)
        for r in requests
        if not r["offerDetails"] and not _foreign(r, name, day, currency, has_zones)
    }


def zones_of(requests: Sequence[Json], bid_type: str) -> set[str]:
    """The regions that the requests for one bid type name; an empty name if one has none."""
    return {_code(request, "region") for request in requests if offer_type(request) == bid_type}


def withdrawal(bid_types: Sequence[str], day: date, zone: str = "") -> bytes:
    """The JSON of a file that withdraws its sender's bids of those types: all, or one zone's."""
    terms: Json = {"offerDetails": [], **({"regionCode": zone} if zone else {})}
    requests = [
        {"deliveryDay": day.isoformat(), "offerType": kind.upper()} | terms for kind in bid_types
    ]
    return json.dumps(requests).encode()


def delivery_day(request: Json, name: str) -> date | None:
    """A request's `deliveryDay` in Istanbul; None if it has none, `UnreadableBook` if no date."""
    if (written := request.get("deliveryDay")) is None:
        return None
    if not (moment := moment_of(written, exact=True)):
        example = "2017-12-20T00:00:00.000+0300"
        raise UnreadableBook(f"{name}: deliveryDay {shown(written)} is not like {example}")
    return moment.date()


def _code(request: Json, what: str) -> str:
    return cell_text(request.get(f"{what}Code") or request.get(what))


def _foreign(
    request: Json, name: str, day: date | None, currency: str, has_zones: bool
) -> BadCell | None:
    if (written := delivery_day(request, name)) and day and written != day:
        return BadCell(f"the offer is for delivery day {written}, not {day}", "delivery_day")
    region, code = _code(request, "region"), _code(request, "currency")
    for rule, given, ours, is_ours in (
        ("region", region, REGIONS[0], has_zones or region.upper() in REGIONS),
        ("currency", code, currency, is_currency(code, currency)),
    ):
        if given and not is_ours:
            return BadCell(f"the offer is for {rule} {shown(given)}; this market's is {ours}", rule)
    return None


def offer_tables(
    requests: list[Json],
    name: str,
    day: date | None,
    allowance: Allowance = FULL_ALLOWANCE,
    currency: str = "TRY",
    has_zones: bool = False,
) -> tuple[list[Table], list[Note]]:
    """The requests' offers as one table, or none if they have no offers, and the notes.

    A bid's `row` is its place among the file's `offerDetails`, from 1.

    A field that the service does not have is a column, to be read, refused or listed like any.
    """
    records, rows, notes, numbers, fields = list[Json](), [], [], count(1), set[str]()
    for request in requests:
        kind, foreign = offer_type(request), _foreign(request, name, day, currency, has_zones)
        if not request["offerDetails"]:
            notes.append(
                not_read(name, f"the withdrawal of {kind} bids, since {foreign.message}")
                if foreign
                else read_as(name, f"it withdraws the sender's earlier {kind} bids")
            )
        shared = _others(request, "request", fields)
        if has_zones:
            shared["regionCode"] = _code(request, "region")
        for detail in request["offerDetails"]:
            number = next(numbers)
            found = _detail_records(detail, kind, number, name, fields)
            allowance.require_rows(len(records) + len(found), name)
            allowance.require_cells((len(records) + len(found)) * len(shared), name)
            records += [shared | record | {"deliveryDay": foreign} for record in found]
            rows += [number] * len(found)
    tables = [records_table(records, name, rows, allowance)] if records else []
    return tables, notes + _not_read(name, sorted(fields))


def _not_read(name: str, fields: list[str]) -> list[Note]:
    return [not_read(name, f"field {', '.join(map(shown, fields))}")] if fields else []


def _others(holder: Json, level: str, descriptive: set[str]) -> Json:
    descriptive |= holder.keys() & DESCRIPTIVE
    return {k: v for k, v in holder.items() if k not in READ[level] and k not in DESCRIPTIVE}


def _detail_records(
    detail: Json, kind: str, number: int, name: str, fields: set[str]
) -> list[Json]:
    points = _objects(detail.get("offerPrices") or [{}], f"offerPrices of offer {number}", name)
    start, end, length = (plain(detail.get(k)) for k in ("startPeriod", "endPeriod", "duration"))
    own_id = cell_text(plain(detail.get("offerDetailId")))
    names = [cell_text(plain(detail.get("block"))) * (kind == BLOCK), own_id * (own_id != "0")]
    fields |= {"block"} if kind != BLOCK and detail.get("block") else set()
    is_profile = kind != HOURLY and len(points) > 1
    if is_profile:
        length, end = _profile_length(kind, start, end, length, len(points))
    if all(isinstance(point.get("index"), int) for point in points):
        points = sorted(points, key=lambda point: point["index"])
    others = _others(detail, "detail", fields)
    bid_id = next(filter(None, names), None) or f"{PurePath(name).stem}-{number}"
    records = []
    for place, point in enumerate(points):
        record = {
            "bid_id": bid_id,
            "bid_type": kind,
            "period": start + place if kind == BLOCK and isinstance(start, int) else start,
            "end_period": end,
            "num_periods": length,
            "bucket_id": point.get("index", place + 1),
            "quantity": point.get("amount"),
            "price": point.get("price"),
            "link": detail.get("relatedBlock"),
        }
        more = others | _others(point, "point", fields)
        # Under another spelling, a field of the same name is seen to give the same thing twice.
        records.append({f"{k} " if k in record else k: v for k, v in more.items()} | record)
    return records


def _profile_length(
    kind: str, start: object, end: object, length: object, amounts: int
) -> tuple[object, object]:
    """The length and the end of each row of a profile, which lasts one period."""
    window_end = end if kind == FLEXIBLE else None
    if length not in (None, 0, amounts):
        fault = f"it lasts {shown(length)} periods, but has {amounts} amounts"
    elif kind == BLOCK and isinstance(start, int) and end not in (None, 0, start + amounts - 1):
        fault = f"it runs from period {start} to {shown(end)}, but has {amounts} amounts"
    else:
        return 1, window_end
    return BadCell(fault, "duration"), window_end


def _objects(value: Any, what: str, name: str) -> list[Json]:
    if not is_records(value):
        raise UnreadableBook(f"{name}: {what} is missing, or does not have an OfferRequest's form")
    return list(value)
