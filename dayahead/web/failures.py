"""Answering a request that fails, in the form that its sender reads."""

from contextlib import suppress
from http import HTTPStatus
from urllib.parse import urlencode, urlsplit

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from dayahead.web.refusals import Refused, not_found, not_logged_in
from dayahead.web.service import protocol
from dayahead.web.site import log, site_of
from dayahead.web.visits import LoginNeeded, Visit, see_other
from operations.alerts.delivery import FAULTS_OF_AN_OBJECT, reporting_faults
from operations.bidding.store_watch import NoReceiptYet
from operations.common.errors import MarketError
from storage import clock
from storage.base import StoreError
from validation.errors import InputError

FRAMEWORK_FAULTS = (HTTPException, RequestValidationError)


class Failures:
    """Middleware that turns any error of an HTTP request into a reply, through `respond`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, and answer it here if it raises."""
        try:
            await self._app(scope, receive, send)
        except Exception as error:
            if scope["type"] != "http":
                raise
            await (await respond(Request(scope), error))(scope, receive, send)


async def respond(request: Request, error: Exception) -> Response:
    """The reply to a failed request: a page, the bid service's JSON or plain text, by its path.

    A `GET` that needs a login is redirected to the login page, and a form is shown it.
    """
    path = request.url.path
    visit: Visit = getattr(request.state, "visit", None) or Visit(request)
    if isinstance(error, LoginNeeded) and request.method == "GET":
        then = path + f"?{request.url.query}" * bool(request.url.query)
        return see_other(f"/login?{urlencode({'then': then})}")
    refusal = _refusal(request, error, visit.is_operator)
    if path.startswith(protocol.BASE):
        return protocol.failure(refusal, is_business=isinstance(error, InputError | MarketError))
    if path.startswith(("/cas/", "/metrics")):
        return PlainTextResponse(str(refusal), refusal.status)
    if isinstance(error, LoginNeeded):
        form_page = urlsplit(request.headers.get("referer", ""))
        then = form_page.path + f"?{form_page.query}" * bool(form_page.query)
        shown = {"then": then, "name": "", "has_failed": False, "refusal": refusal}
        return visit.page("login.html", refusal.status, **shown)
    return visit.page("refused.html", refusal.status, refusal=refusal)


def _refusal(request: Request, error: Exception, is_operator: bool) -> Refused:
    match error:
        case Refused():
            return error
        case LoginNeeded():
            return not_logged_in()
        case InputError():
            return Refused(HTTPStatus.BAD_REQUEST, str(error))
        case MarketError():
            return Refused(HTTPStatus.CONFLICT, str(error))
        case HTTPException(status_code=HTTPStatus.METHOD_NOT_ALLOWED):
            return Refused(HTTPStatus.METHOD_NOT_ALLOWED, "This address does not take that method.")
        case HTTPException() | RequestValidationError():
            return not_found()
        case ClientDisconnect():
            return Refused(HTTPStatus.BAD_REQUEST, "It was cut off. Nothing was changed.")
        case StoreError():
            return _store_fault(request, error, is_operator)
        case _:
            log.error("a request failed", exc_info=error)
            text = "Something went wrong on our side. Look at what stands, and try again."
            return Refused(HTTPStatus.INTERNAL_SERVER_ERROR, text)


def _store_fault(request: Request, error: StoreError, is_operator: bool) -> Refused:
    """Log and report a fault of the store, and give the refusal, with status 503.

    Only an operator is shown the error's words: they name keys, which may be other participants'.
    """
    site = site_of(request)
    log.error("the store fails: %s", error)
    with suppress(StoreError), reporting_faults(site.store):
        raise error
    site.has_messages.set()
    if not isinstance(error, FAULTS_OF_AN_OBJECT):
        site.watch.note_failure(clock.now())
    text = "The market's store is not answering. Look at what stands, and try again."
    if isinstance(error, NoReceiptYet):
        text = (
            "The market's store is not answering, so there is no receipt yet. The server keeps "
            "what you sent, with its time, and will store it when it can. Look at what stands then."
        )
    return Refused(
        HTTPStatus.SERVICE_UNAVAILABLE, f"The store fails: {error}" if is_operator else text
    )
