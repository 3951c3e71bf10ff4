"""Who is looking at a page. Each router names the kind of visitor that it lets in."""

import hashlib
import hmac
import secrets
from collections.abc import AsyncIterator
from datetime import date
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import Depends
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from clearing.rules import LIRA
from dayahead.web.authentication import count_request, require_login_stands
from dayahead.web.forms import Form, read_form
from dayahead.web.guard import source_of
from dayahead.web.refusals import Refused, not_found
from dayahead.web.rendering import render
from dayahead.web.site import site_of
from operations.common.days import delivery_day, parse_day
from operations.day.audit_trail import note_action
from operations.day.closure import closure_of
from operations.day.published import Pointer
from operations.language.languages import LANGUAGES, Language, preferred
from operations.participants.accounts import Account, role_of
from operations.participants.logins import DEVICE, SESSION, holder
from operations.steps.operator import Operator
from storage import clock
from storage.base import Store
from validation.errors import InputError

YEARS = range(2000, 3000)
REFRESH = "x-refresh"
"""The header of a page that loads itself again, which must not keep an idle login alive."""


class LoginNeeded(Exception):
    """Raised when a page needs a login, and the visitor has none."""


class Visit:
    """One request for a page, and who made it. `account` is None for one who is not logged in."""

    currency: str | None = None

    def __init__(self, request: Request) -> None:
        self.request, self.site = request, site_of(request)
        self.market, self.store = self.site.market, self.site.store
        self.account: Account | None = None
        self.tomorrow = delivery_day(clock.now())
        self._visitor = self.cookie("visitor") or secrets.token_hex(16)

    @property
    def participant(self) -> str:
        """The participant for whom the visit acts: from the login, and from nowhere else."""
        name = self.account["participant"] if self.account else None
        assert name, "only a participant's routes ask"
        return name

    @property
    def is_operator(self) -> bool:
        """Whether the visitor is logged in, with an account that has no participant."""
        return bool(self.account and not self.account["participant"])

    @property
    def may_act(self) -> bool:
        """Whether the visitor is logged in, and its role lets it change anything."""
        return bool(self.account and role_of(self.account).may_act)

    @property
    def has_all_powers(self) -> bool:
        """Whether the visitor is an operator with no lesser role."""
        return bool(self.account and role_of(self.account).has_all_powers)

    def may_see_bids(self, day: date) -> bool:
        """Whether the visitor, as an operator, may see the participants' bids for the day."""
        return bool(self.account and may_see_bids(self.store, self.account, day))

    def look(self, day: date, at_what: str, **details: object) -> None:
        """Record that an operator looks at bids. Unless it may, and that is stored, this raises."""
        if not self.may_see_bids(day):
            raise Refused(HTTPStatus.FORBIDDEN, "This account sees no bids until the gate closes.")
        details["live"] = not closure_of(self.store, day)
        note_action(self.market, "look", day, self.actor, at_what=at_what, **details)

    @property
    def actor(self) -> str:
        """The visitor's name for the audit trail, with where it acted."""
        assert self.account, "a stranger does nothing"
        return f"{self.account['name']}, {'at the desk' if self.is_operator else 'on its pages'}"

    def operator(self, said: list[str]) -> Operator:
        """An operator that acts in the visitor's name, and adds its warnings to `said`."""
        return Operator(self.market, self.actor, said.append)

    def price_as(self, pointer: Pointer | None) -> None:
        """Have the page name the currency of a published result, and not the market's usual one."""
        if pointer:
            self.currency = pointer.get("currency", LIRA)

    @property
    def language(self) -> Language:
        """The language that was chosen, else the browser's."""
        chosen = self.request.query_params.get("lang") or self.cookie("language")
        found = LANGUAGES.get(chosen) or preferred(self.request.headers.get("accept-language", ""))
        return found.in_currency(self.currency or self.site.currency)

    @property
    def csrf(self) -> str:
        """The token that the visitor's forms must carry, which is made from a cookie.

        Another site can have the cookie sent, but cannot read it to work this out.
        """
        secret = self.cookie("session") if self.account else self._visitor
        return hashlib.sha256(f"csrf {secret}".encode()).hexdigest()

    def cookie(self, name: str) -> str:
        """The value of one of our cookies, named without its prefix; empty if it was not sent."""
        return self.request.cookies.get(self._cookie_name(name), "")

    def set_cookie(self, response: Response, name: str, value: str, lasting: bool = False) -> None:
        """Set one of our cookies, or remove it if `value` is empty.

        A `lasting` one is kept as long as a device's token; any other ends with the browser's
        session.
        """
        seconds = 0 if not value else int(DEVICE.lasts.total_seconds()) if lasting else None
        response.set_cookie(
            self._cookie_name(name), value, seconds, secure=self.site.is_secure, httponly=True
        )

    async def form(self, file_bytes: int = 0, most_fields: int = 1000) -> Form:
        """Read the posted form. Raises `Refused` if it is from another site or lacks the token."""
        if self.request.headers.get("sec-fetch-site", "none") in ("same-origin", "none"):
            form = await read_form(self.request, file_bytes, most_fields)
            if hmac.compare_digest(form.raw("csrf").encode(errors="replace"), self.csrf.encode()):
                await require_login_stands(self.request, form.at)
                return form
        text = "The form is out of date, or is not ours. Nothing was changed: load the page again."
        raise Refused(HTTPStatus.FORBIDDEN, text)

    def page(self, template: str, status: int = HTTPStatus.OK, /, **context: Any) -> Response:
        """Reply with a template, in the visitor's language. A choice of language is remembered."""
        response = HTMLResponse(render(template, self.language, visit=self, **context), status)
        if (chosen := self.request.query_params.get("lang", "")) in LANGUAGES:
            self.set_cookie(response, "language", chosen, lasting=True)
        if template.startswith("login"):
            self.set_cookie(response, "visitor", self._visitor)
        return response

    def _cookie_name(self, name: str) -> str:
        return f"{'__Host-' * self.site.is_secure}dayahead-{name}"


def see_other(path: str) -> Response:
    """A redirect with status 303, which the browser follows with a `GET`."""
    return RedirectResponse(path, HTTPStatus.SEE_OTHER)


async def anyone(request: Request) -> Visit:
    """The visit, with the account of its session if it has one. Raises `Refused` over the rate."""
    request.state.visit = visit = Visit(request)
    if session := visit.cookie("session"):
        is_active = REFRESH not in request.headers
        visit.account = await visit.site.authenticating(
            holder, visit.store, session, SESSION, is_active
        )
    if visit.account:
        count_request(request, visit.account)
    else:
        is_login = request.url.path == "/login"
        (visit.site.logins if is_login else visit.site.strangers).require(source_of(request.scope))
    return visit


Visitor = Annotated[Visit, Depends(anyone)]


async def logged_in(visit: Visitor) -> None:
    """Raise `LoginNeeded` unless the visitor is logged in."""
    if not visit.account:
        raise LoginNeeded


async def participants_only(visit: Visitor) -> None:
    """Raise `LoginNeeded` without a login, and `Refused` if it is an operator's."""
    await logged_in(visit)
    if visit.is_operator:
        raise Refused(HTTPStatus.FORBIDDEN, "This page is for participants.")
    if visit.request.method == "POST":
        await acting_only(visit)


async def operators_only(visit: Visitor) -> None:
    """Raise `LoginNeeded` without a login, and `Refused` if it is a participant's."""
    await logged_in(visit)
    if not visit.is_operator:
        raise Refused(HTTPStatus.FORBIDDEN, "This page is for operators.")
    if visit.request.method == "POST":
        await acting_only(visit)


async def acting_only(visit: Visitor) -> None:
    """Raise `Refused` if the visitor's account may only read. Every POST asks this."""
    if not visit.may_act:
        raise Refused(HTTPStatus.FORBIDDEN, "This account may only read. Nothing was changed.")


async def all_powers_only(visit: Visitor) -> None:
    """Raise `Refused` unless the visitor is an operator with no lesser role."""
    if not visit.has_all_powers:
        raise Refused(HTTPStatus.FORBIDDEN, "This is only for an operator who may see live bids.")


def may_see_bids(store: Store, account: Account, day: date) -> bool:
    """Whether it is an operator's that may see the day's bids, as any may once it is closed."""
    is_operator = not account["participant"]
    return is_operator and (role_of(account).has_all_powers or bool(closure_of(store, day)))


async def _in_turn(visit: Visitor) -> AsyncIterator[None]:
    """Make the request wait for its client's turn, and for its share of the server's time.

    An operator is never kept waiting for a share.
    """
    site = visit.site
    client = visit.account["name"] if visit.account else (source_of(visit.request.scope),)
    async with site.turns.of(client) if visit.is_operator else site.shares.turn(client):
        yield


async def _posted(visit: Visitor) -> Form:
    return await visit.form()


def day_named(text: str) -> date:
    """The day written as YYYY-MM-DD. Raises `InputError` for other text, or outside `YEARS`."""
    if (day := parse_day(text)).year not in YEARS:
        raise InputError(f"{text!r} is not a day of this market")
    return day


async def _day(day: str) -> date:
    try:
        return day_named(day)
    except InputError:
        raise not_found() from None


IN_TURN = [Depends(_in_turn)]
"""For a route that reads much. Sending must never wait for a page, so it has none."""
Posted = Annotated[Form, Depends(_posted)]
Day = Annotated[date, Depends(_day)]
