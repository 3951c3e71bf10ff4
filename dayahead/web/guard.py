"""What every request passes: its body is held back, and its reply gets our headers."""

import asyncio
import ipaddress
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from http import HTTPStatus
from time import monotonic

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dayahead.web.refusals import Refused
from dayahead.web.site import Site, log, site_of
from storage import clock

SMALL_BYTES = 65_536
"""The server buffers as much in any case."""
BODY_SECONDS = 300
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
OVER_TLS = {"Strict-Transport-Security": "max-age=31536000"}


class Body:
    """A request's body, which is read only up to a limit, and timed when it is whole.

    A small one is listened for at once, so that its time does not depend on our own delays.
    """

    def __init__(self, scope: Scope, receive: Receive) -> None:
        self._receive, self._pieces, self._size = receive, list[bytes](), 0
        length = Headers(scope=scope).get("content-length", "")
        self._declared = int(length) if length.isdecimal() else None
        self._whole_at: datetime | None = None
        self._is_cut_off = False
        self.is_small = self._declared is not None and self._declared <= SMALL_BYTES
        self._ahead = asyncio.create_task(self._take(SMALL_BYTES)) if self.is_small else None

    async def read(self, most: int = SMALL_BYTES) -> tuple[bytes, datetime]:
        """The body, and the time at which the last of it came.

        Raises `Refused` if it has over `most` bytes or comes too slowly, and `ClientDisconnect` if
        it is cut off.
        """
        try:
            async with asyncio.timeout(BODY_SECONDS):
                if (self._declared or 0) <= most:
                    await (self._ahead or self._take(most))
        except TimeoutError:
            raise Refused(
                HTTPStatus.REQUEST_TIMEOUT, "It came too slowly. Nothing was changed."
            ) from None
        if self._is_cut_off:
            raise ClientDisconnect
        if not self._whole_at or self._size > most:
            text = f"It is over the limit of {most:,} bytes. Nothing was changed."
            raise Refused(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
        return b"".join(self._pieces), self._whole_at

    def abandon(self) -> None:
        """Stop listening for a small body, once its request has ended."""
        if self._ahead:
            self._ahead.cancel()

    async def _take(self, most: int) -> None:
        while not (self._whole_at or self._is_cut_off) and self._size <= most:
            message = await self._receive()
            self._is_cut_off = message["type"] == "http.disconnect"
            self._pieces.append(message.get("body", b""))
            self._size += len(self._pieces[-1])
            if not message.get("more_body"):
                self._whole_at = clock.now()


def body_of(request: Request) -> Body:
    """The `Body` that `Guard` gave the request, which is the only way to read it."""
    body: Body = request.state.body
    return body


def room_for_body(request: Request, participant: str | None) -> AbstractContextManager[None]:
    """Hold one of the participant's places for a large body, which is in memory until answered.

    Raises `Refused` if none is left. A small body needs none, so a withdrawal is never kept out.
    """
    if body_of(request).is_small:
        return nullcontext()
    return site_of(request).large_bodies.one_of(participant)


def source_of(scope: Scope) -> str:
    """The client's address. Whoever has one of IPv6 has its whole network."""
    host = str(scope["client"][0]) if scope.get("client") else ""
    try:
        address = ipaddress.IPv6Address(host)
    except ValueError:
        return host
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))


class Guard:
    """Middleware that limits each address's rate, holds back bodies and adds security headers."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app, self._site = app, site
        self._headers = HEADERS | (OVER_TLS if site.is_secure else {})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, unless its address is over the rate.

        It is logged if it fails or is no `GET`.
        """
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, state, source = monotonic(), scope.setdefault("state", {}), source_of(scope)

        async def reply(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
                if message["status"] == HTTPStatus.TOO_MANY_REQUESTS:
                    headers["Retry-After"] = "1"
                if (
                    scope["method"] not in ("GET", "HEAD")
                    or message["status"] >= HTTPStatus.BAD_REQUEST
                ):
                    _note(scope, source, message["status"], monotonic() - started)
            await send(message)

        try:
            self._site.any_request.require(source)
        except Refused as refusal:
            return await PlainTextResponse(str(refusal), refusal.status)(scope, receive, reply)
        state["body"] = body = Body(scope, receive)
        try:
            return await self._app(scope, _no_body, reply)
        finally:
            body.abandon()
            # Only now is every alert and notice of the request stored, for the sender to find.
            if scope["method"] == "POST":
                self._site.has_messages.set()


async def _no_body() -> Message:
    raise RuntimeError("a body is read through `Body`, which limits it")


def _note(scope: Scope, source: str, status: int, seconds: float) -> None:
    """Log a request, with the route's pattern and never its path: that may hold a ticket."""
    route, account = getattr(scope.get("route"), "path", "-"), scope["state"].get("account", "-")
    log.info("%r %r %s %s %d %.3fs", source, account, scope["method"], route, status, seconds)
