"""The ticket login: a password gives a granting ticket, and that gives a ticket for each call."""

from contextlib import suppress
from http import HTTPStatus

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from dayahead.web.authentication import check_password, count_stranger, note_login, presented
from dayahead.web.forms import read_form
from dayahead.web.guard import source_of
from dayahead.web.refusals import Refused
from dayahead.web.site import site_of
from operations.common.safeguards import Safeguard, safeguards_of
from operations.participants.accounts import Account, account_id
from operations.participants.tickets import GRANTING, LASTS, SERVICE, Ticket, end, new_ticket, renew
from storage import clock
from storage.base import StoreError

router = APIRouter(prefix="/cas/v1/tickets")


@router.post("")
async def grant(request: Request) -> Response:
    """Check the form's `username` and `password`, and reply 201 with a granting ticket."""
    site_of(request).logins.require(source_of(request.scope))
    form = await read_form(request)
    name, password = (
        form.raw(field) or request.query_params.get(field, "") for field in ("username", "password")
    )
    if not (name and password):
        raise Refused(HTTPStatus.BAD_REQUEST, "Send a form with username and password.")
    if not (account := await check_password(request, name, password)):
        raise Refused(HTTPStatus.UNAUTHORIZED, "The name or the password is wrong.")
    await _require_no_code(request, account)
    await note_login(request, account, "login", to="the bid service")
    ticket = new_ticket(account, GRANTING, site_of(request).ticket_secret)
    place = {"Location": f"{request.url.replace(query='')}/{ticket}"}
    return PlainTextResponse(ticket, HTTPStatus.CREATED, place)


@router.post("/{granting}")
async def ticket_for_a_call(request: Request, granting: str) -> Response:
    """Give a service ticket, good for one call, to the holder of a granting ticket.

    It is for any `service`: clients name EPİAŞ's address or ours, and there is only this one.
    """
    site = site_of(request)
    # If it has been ended meanwhile, the call that the new ticket is spent on is refused.
    ticket = await _granting(request, granting, may_be_stale=site.is_in_a_rush)
    site.accounts.require((ticket.account["name"], "tickets"))
    # Each call renews it, so this is only for a client that has made none for long.
    if ticket.expires - clock.unix_time() < LASTS[GRANTING].total_seconds() / 2:
        with suppress(StoreError):  # a call that the store then refuses can still be kept
            await site.authenticating(renew, site.store, ticket)
        site.accounts_read.pop(account_id(ticket.account["name"]), None)
    return PlainTextResponse(new_ticket(ticket.account, SERVICE, site.ticket_secret, ticket.id))


@router.delete("/{granting}")
async def log_out(request: Request, granting: str) -> Response:
    """End a granting ticket. It is 404 if the ticket is unknown or has expired."""
    site = site_of(request)
    if not await site.authenticating(end, site.store, await _granting(request, granting)):
        raise _unknown(request)
    return PlainTextResponse("OK")


async def _require_no_code(request: Request, account: Account) -> None:
    """EPİAŞ's login has no place for a one-time code, and must be no way round one."""
    site = site_of(request)
    if account.get("second_factor") or (
        not account["participant"]
        and Safeguard.OPERATOR_TOTP in (await site.authenticating(safeguards_of, site.store)).on
    ):
        text = "This account needs a one-time code, so it is only for the pages."
        raise Refused(HTTPStatus.UNAUTHORIZED, text)


async def _granting(request: Request, token: str, may_be_stale: bool = False) -> Ticket:
    if not (ticket := await presented(site_of(request), token, GRANTING, may_be_stale)):
        raise _unknown(request)
    request.state.account = ticket.account["name"]
    return ticket


def _unknown(request: Request) -> Refused:
    """The refusal of an unknown granting ticket. On these words a client logs in again."""
    count_stranger(request)
    return Refused(HTTPStatus.NOT_FOUND, "The ticket was not found: log in again.")
