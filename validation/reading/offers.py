"""The JSON of EPİAŞ's bid service. docs/bids.md says what is assumed about it."""

import json
import re
from collections.abc import Sequence
from datetime import date, datetime
from itertools import count
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.rules import MARKET_ZONE, MAX_PERIODS
from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.columns import NAMES, TYPE_OF
from validation.reading.grid import cell_text, fold
from validation.reading.rows import typed_rows, with_fault

REGIONS, CURRENCIES = ("TR1",), ("TRY", "TL")

Json = dict[str, Any]


def offer_requests(text: str, name: str) -> list[Json]:
    """One `OfferRequest` or a list of them, each bare or inside `body`."""
    brackets = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode(), dtype=np.uint8)
    steps = np.isin(brackets, list(b"[{")).astype(np.int8) - np.isin(brackets, list(b"]}"))
    depth = int(steps[steps != 0].cumsum().max(initial=0))
    limits.require_within(depth, limits.MAX_JSON_DEPTH, "levels of nesting", name)
    limits.require_within(int((steps > 0).sum()), 2 * limits.MAX_ROWS, "objects", name)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise UnreadableBook(f"{name}: not valid JSON: {error}") from error
    wrapped = _objects(document if isinstance(document, list) else [document], "the file", name)
    requests = _objects([request.get("body", request) for request in wrapped], "body", name)
    for request in requests:
        if fold(request.get("offerType")) not in TYPE_OF:
            raise UnreadableBook(f"{name}: offerType must be HOURLY, BLOCK or FLEXIBLE")
    return requests


def offer_type(request: Json) -> str:
    return TYPE_OF[fold(request["offerType"])]


def withdrawn_types(requests: Sequence[Json], name: str, day: date) -> set[str]:
    """A request for this market and day that has no offers withdraws the bids of its type."""
    return {offer_type(r) for r in requests if not r["offerDetails"] and not _foreign(r, name, day)}


def withdrawal(bid_types: Sequence[str], day: date) -> bytes:
    requests = [
        {"deliveryDay": day.isoformat(), "offerType": kind.upper(), "offerDetails": []}
        for kind in bid_types
    ]
    return json.dumps(requests).encode()


def delivery_day(request: Json, name: str) -> date | None:
    if (written := request.get("deliveryDay")) is None:
        return None
    try:
        moment = datetime.fromisoformat(cell_text(written))
        return (moment.astimezone(MARKET_ZONE) if moment.tzinfo else moment).date()
    except (ValueError, OverflowError) as error:
        example = "2017-12-20T00:00:00.000+0300"
        raise UnreadableBook(f"{name}: deliveryDay {written!r} is not like {example}") from error


def offer_rows(requests: list[Json], name: str, day: date | None) -> pd.DataFrame:
    """A bid's `row` is its place among the file's `offerDetails`, from 1."""
    cells: list[Json] = []
    foreign, numbers = [], count(1)
    for request in requests:
        details, start = _objects(request.get("offerDetails"), "offerDetails", name), len(cells)
        kind = offer_type(request)
        for detail in details:
            number = next(numbers)
            for part in _by_period(detail) if kind == HOURLY else [detail]:
                cells += _detail_cells(part, kind, number, name)
            limits.require_within(len(cells), limits.MAX_ROWS, "rows", name)
        if fault := _foreign(request, name, day):
            foreign.append((start, len(cells), *fault))
    rows = typed_rows(
        pd.DataFrame(cells, columns=[*NAMES, "row"], dtype=object).assign(overflows=False), name
    )
    for start, stop, rule, message in foreign:
        rows = with_fault(rows, (start <= rows.index) & (rows.index < stop), rule, message)
    return rows


def _foreign(request: Json, name: str, day: date | None) -> tuple[str, str] | None:
    if (written := delivery_day(request, name)) and day and written != day:
        return "delivery_day", f"the offer is for delivery day {written}, not {day}"
    for rule, ours in (("region", REGIONS), ("currency", CURRENCIES)):
        if (code := cell_text(request.get(f"{rule}Code"))) and code.upper() not in ours:
            return rule, f"the offer is for {rule} {code!r}; this market's is {ours[0]}"
    return None


def _by_period(detail: Json) -> list[Json]:
    """An hourly offer for several periods is the same curve in each of them."""
    start, end = detail.get("startPeriod"), detail.get("endPeriod")
    if not (isinstance(start, int) and isinstance(end, int) and 0 < end - start < MAX_PERIODS):
        return [detail]
    if detail.get("duration") not in (None, 0, end - start + 1):
        return [detail]
    return [
        detail | {"startPeriod": t, "endPeriod": t, "duration": 1} for t in range(start, end + 1)
    ]


def _detail_cells(detail: Json, kind: str, number: int, name: str) -> list[Json]:
    points = _objects(detail.get("offerPrices") or [{}], f"offerPrices of offer {number}", name)
    start, end, length = (_value(detail, key) for key in ("startPeriod", "endPeriod", "duration"))
    names = [detail.get("block") if kind == BLOCK else None, detail.get("offerDetailId")]
    bid_id = next(filter(None, map(cell_text, names)), f"{PurePath(name).stem}-{number}")
    if kind != FLEXIBLE and isinstance(start, int) and isinstance(end, int) and end:
        span = end - start + 1
        length = span if length in (None, 0, span) else f"{length}, from period {start} to {end},"
    is_profile = kind in (BLOCK, FLEXIBLE) and len(points) > 1
    if is_profile:
        length = 1 if length in (None, 0, len(points)) else f"{length}, with {len(points)} amounts,"
    if all(isinstance(point.get("index"), int) for point in points):
        points = sorted(points, key=lambda point: point["index"])
    return [
        {
            "bid_id": bid_id,
            "bid_type": kind,
            "period": start + place if kind == BLOCK and isinstance(start, int) else start,
            "end_period": end,
            "num_periods": length,
            "bucket_id": _value(point, "index") if "index" in point else place + 1,
            "quantity": _value(point, "amount"),
            "price": _value(point, "price"),
            "link": _value(detail, "relatedBlock") if kind == BLOCK else None,
            "row": number,
        }
        for place, point in enumerate(points)
    ]


def _value(holder: Json, key: str) -> object:
    value = holder.get(key)
    return json.dumps(value) if isinstance(value, list | dict | bool) else value


def _objects(value: object, what: str, name: str) -> list[Json]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise UnreadableBook(f"{name}: {what} is missing, or does not have an OfferRequest's form")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"an object gives {next(k for k in found if keys.count(k) > 1)!r} twice")
    return found
