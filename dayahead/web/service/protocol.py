"""What all calls share: the ticket, the request and the reply's envelope."""

import json
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends
from starlette.requests import Request
from starlette.responses import Response

from dayahead.web.authentication import count_request, count_stranger, presented
from dayahead.web.guard import SMALL_BYTES, body_of
from dayahead.web.refusals import Refused
from dayahead.web.service.terms import REGION
from dayahead.web.site import Site, site_of
from dayahead.web.visits import YEARS
from operations.common.market import Market
from operations.day.schedule import rules_in_force
from operations.participants.accounts import Account, account_id, role_of
from operations.participants.register import current_register
from operations.participants.tickets import SERVICE, Ticket, spend
from storage.base import Store, StoreError
from storage.documents import sha256
from validation.errors import InputError
from validation.reading.grid import shown
from validation.reading.records import Json, parse_json
from validation.reading.text import decode
from validation.reading.times import instant_of, moment_of

BASE = "/gop-servis/rest"


@dataclass
class Spending:
    """A ticket being spent on one request, whose hash is `request`."""

    store: Store
    ticket: Ticket
    request: str
    at: datetime
    first_at: datetime | None = None
    """When the request first came, once the ticket is spent on it."""

    def is_spent(self) -> bool:
        """Spend the ticket, unless that is done. False if it has served another request."""
        self.first_at = self.first_at or spend(self.store, self.ticket, self.request, self.at)
        return self.first_at is not None


@dataclass(frozen=True)
class Call:
    """One call of the bid service: its ticket's account, and its `body` without the nulls."""

    site: Site
    account: Account
    body: Json
    at: datetime
    """When the server had all of it; or, if it is made again with its ticket, of the first."""
    spending: Spending | None = None
    was_queued: bool = False

    @property
    def market(self) -> Market:
        """The market that this server serves."""
        return self.site.market

    @property
    def store(self) -> Store:
        """The store of the market that this server serves."""
        return self.site.store

    @property
    def participant(self) -> str:
        """The participant for whom the call acts: from the ticket, and from nowhere else."""
        assert self.account["participant"], "only a participant's calls ask"
        return self.account["participant"]

    @property
    def actor(self) -> str:
        """The caller's name for the audit trail, which says that it used the bid service."""
        return f"{self.account['name']}, by the bid service"

    def moment(self, field: str) -> datetime:
        """The time in a field. Raises `InputError` if it is missing, or is no time in `YEARS`."""
        given = self.body.get(field)
        moment = (
            moment_of(given, exact=True) or instant_of(given)
            if isinstance(given, str | int)
            else None
        )
        if not moment or moment.year not in YEARS:
            fault = "is missing" if given is None else f"is {shown(str(given))}"
            raise InputError(f"{field} {fault}: write it like 2026-12-23T00:00:00.000+0300")
        return moment.replace(microsecond=0)

    def day(self, field: str = "deliveryDay") -> date:
        """The day in a field. Raises `InputError` if it has none, or the region is not ours."""
        day = self.moment(field).date()
        for name in ("region", "regionCode"):
            if (
                (code := self.body.get(name))
                and str(code).upper() != REGION
                and not self.zones(day)
            ):
                raise InputError(f"{name} is {shown(str(code))}, but this market's is {REGION}")
        return day

    def zones(self, day: date) -> list[str]:
        """The zones of the day's lines, or else of the register; none if neither has any."""
        with suppress(InputError):  # the day may have no rules
            if (rules := rules_in_force(self.market, day)).lines:
                return rules.zones
        register = current_register(self.store)
        return sorted(register.zones) if register else []

    @property
    def region(self) -> str:
        """The region that the body names; empty if it names none."""
        return str(self.body.get("regionCode") or self.body.get("region") or "")

    def zones_among(self, zones: Sequence[str]) -> list[str]:
        """Of a day's zones, the one that is asked for, or else all. A day without zones has one."""
        if not self.region or "" in zones:
            return list(zones)
        if self.region not in zones:
            raise InputError(f"the day's regions are {', '.join(zones)}, not {self.region[:40]!r}")
        return [self.region]

    def whole_number(self, field: str) -> int:
        """The number in a field. Raises `InputError` unless it is 1 to 18 digits, with no sign."""
        if not (text := str(self.body.get(field))).isdecimal() or len(text) > 18:
            raise InputError(f"{field} must be a whole number")
        return int(text)

    def text(self, field: str) -> str:
        """The text in a field. Raises `InputError` if it is missing, blank or no text."""
        if not (isinstance(text := self.body.get(field), str) and text.strip()):
            raise InputError(f"{field} must be a text that is not empty")
        return text


async def caller(request: Request) -> Account:
    """The account of the call's service ticket, which `read_call` then spends.

    Raises `Refused` if the ticket is not valid, or the account is over its rate.
    """
    site, token = site_of(request), request.headers.get("gop-service-ticket", "").strip()
    if not (ticket := await presented(site, token, SERVICE, may_be_stale=True)):
        raise _no_ticket(request)
    request.state.ticket = ticket
    site.accounts_read.pop(account_id(ticket.account["name"]), None)  # it is about to change
    count_request(request, ticket.account)
    return ticket.account


def _no_ticket(request: Request) -> Refused:
    count_stranger(request)
    text = "gop-service-ticket is missing, used or expired: each call needs a new one"
    return Refused(HTTPStatus.UNAUTHORIZED, text)


Caller = Annotated[Account, Depends(caller)]


async def participants_only(account: Caller) -> None:
    """Raise `Refused`, with status 403, unless the ticket is a participant's."""
    if not account["participant"]:
        raise Refused(
            HTTPStatus.FORBIDDEN, "this is for participants, and the account is an operator's"
        )


async def operators_only(account: Caller) -> None:
    """Raise `Refused`, with status 403, unless the ticket is an operator's."""
    if account["participant"]:
        raise Refused(HTTPStatus.FORBIDDEN, "this is for operators")


async def acting_only(account: Caller) -> None:
    """Raise `Refused`, with status 403, if the ticket's account may only read."""
    if not role_of(account).may_act:
        raise Refused(HTTPStatus.FORBIDDEN, "this account may only read")


async def read_call(
    request: Request, account: Account, most_bytes: int = SMALL_BYTES, may_be_kept: bool = False
) -> Call:
    """Read a call, spend its ticket and parse it.

    Raises `Refused` over `most_bytes` or if the ticket has served another request, and `InputError`
    if it is malformed. If it `may_be_kept`, a store that fails leaves the ticket to be spent later.
    """
    site = site_of(request)
    data, at = await body_of(request).read(most_bytes)
    digest = sha256(f"{request.state.ticket.id} {request.url.path!a} ".encode() + data)[:24]
    spending = Spending(site.store, request.state.ticket, digest, at)

    def spend_and_parse() -> Json | None:
        with suppress(*[StoreError] * may_be_kept):
            if not spending.is_spent():
                return None
        return _body_in(data)

    was_queued = (turn := site.entering.of(("parsing", account["name"], may_be_kept))).locked()
    async with turn:
        if (
            body := await (site.storing if may_be_kept else site.querying)(spend_and_parse)
        ) is None:
            raise _no_ticket(request)
    return Call(site, account, body, spending.first_at or at, spending, was_queued)


async def any_call(request: Request, account: Caller) -> Call:
    """A small call, whose ticket is spent."""
    return await read_call(request, account)


async def _query(call: Annotated[Call, Depends(any_call)]) -> AsyncIterator[Call]:
    async with call.site.shares.turn(call.account["name"]):
        yield call


Query = Annotated[Call, Depends(_query)]


def _body_in(data: bytes) -> Json:
    message = parse_json(decode(data, "the request"), "the request") if data.strip() else {}
    if not (isinstance(message, dict) and isinstance(message.get("body") or {}, dict)):
        raise InputError('the request must be JSON like {"header": [], "body": {...}}')
    return {name: value for name, value in (message.get("body") or {}).items() if value is not None}


def reply(document: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    """A JSON reply, without the fields that are None, since the schema allows no null."""
    return Response(
        json.dumps(_without_nulls(document), allow_nan=False), status, media_type="application/json"
    )


def success(body: object) -> Response:
    """A reply with `body` inside the service's envelope, which says that the call succeeded."""
    return reply(_envelope("0", "OK", "SUCCESS") | {"body": body})


def bare_success(body: Json) -> Response:
    """A successful reply with the fields of `body` both bare and inside the envelope.

    The schema gives these replies no envelope, but clients look for one.
    """
    return reply(body | _envelope("0", "OK", "SUCCESS") | {"body": body})


def failure(refusal: Refused, is_business: bool) -> Response:
    """A refusal in the service's envelope. If it `is_business`, the HTTP status is 200."""
    kind = "BUSINESSERROR"
    if refusal.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        kind = "SECURITYERROR"
    elif refusal.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        kind = "SYSTEMERROR"
    status = HTTPStatus.OK if is_business else refusal.status
    return reply(_envelope(str(refusal.status.value), str(refusal), kind), status)


def _envelope(code: str, description: str, kind: str) -> Json:
    return {"resultCode": code, "resultDescription": description, "resultType": kind}


def _without_nulls(value: object) -> object:
    if isinstance(value, dict):
        return {name: _without_nulls(each) for name, each in value.items() if each is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value
