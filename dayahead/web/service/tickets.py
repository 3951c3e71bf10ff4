"""The ticket login: a password gives a granting ticket, and that gives a ticket for each call."""

from http import HTTPStatus

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from dayahead.web.authentication import count_stranger, log_in
from dayahead.web.forms import read_form
from dayahead.web.guard import source_of
from dayahead.web.refusals import Refused
from dayahead.web.site import site_of
from operations.participants.logins import GRANTING_TICKET, holder, service_ticket, use_up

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
    tickets = await log_in(request, name, password, GRANTING_TICKET)
    if not tickets:
        raise Refused(HTTPStatus.UNAUTHORIZED, "The name or the password is wrong.")
    place = {"Location": f"{request.url.replace(query='')}/{tickets[0]}"}
    return PlainTextResponse(tickets[0], HTTPStatus.CREATED, place)


@router.post("/{granting}")
async def ticket_for_a_call(request: Request, granting: str) -> Response:
    """Give a service ticket, good for one call, to the holder of a granting ticket.

    It is for any `service`: clients name EPİAŞ's address or ours, and there is only this one.
    """
    site = site_of(request)
    if account := await site.authenticating(holder, site.store, granting, GRANTING_TICKET):
        request.state.account = account["name"]
        site.accounts.require((account["name"], "tickets"))
        if ticket := await site.authenticating(service_ticket, site.store, account, granting):
            return PlainTextResponse(ticket)
    raise _unknown(request)


@router.delete("/{granting}")
async def log_out(request: Request, granting: str) -> Response:
    """End a granting ticket. It is 404 if the ticket is unknown or has expired."""
    site = site_of(request)
    if not await site.authenticating(use_up, site.store, granting, GRANTING_TICKET):
        raise _unknown(request)
    return PlainTextResponse("OK")


def _unknown(request: Request) -> Refused:
    """The refusal of an unknown granting ticket. On these words a client logs in again."""
    count_stranger(request)
    return Refused(HTTPStatus.NOT_FOUND, "The ticket was not found: log in again.")
