"""A proxy before the local S3 server, that counts, delays, holds or refuses requests."""

import asyncio
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from threading import Event, Thread
from urllib.parse import unquote

LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)
FULL = b"<Error><Code>QuotaExceeded</Code></Error>"
REFUSAL = b"HTTP/1.1 403 Forbidden\r\nContent-Length: %d\r\n\r\n%b" % (len(FULL), FULL)
EXPECT = re.compile(rb"expect: 100-continue\r\n", re.IGNORECASE)


@dataclass
class Hold:
    """The next request with this method, and this text in its path, waits until it is released."""

    method: str
    text: str
    caught: Event = field(default_factory=Event)
    released: Event = field(default_factory=Event)
    answered: Event = field(default_factory=Event)

    @property
    def is_held(self) -> bool:
        return self.caught.is_set() and not self.released.is_set()

    def release(self) -> None:
        """Let the request reach the server, although its sender may have gone, and wait for it."""
        self.released.set()
        self.answered.wait()


@dataclass
class Proxy:
    address: str = ""
    delay: float = 0
    """Seconds that are added to each request."""
    is_full: bool = False
    """Writes are refused, and reads go on."""
    requests: list[str] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)

    def hold(self, method: str, text: str) -> Hold:
        self.holds.append(hold := Hold(method, text))
        return hold

    def catch(self, method: str, path: str) -> Hold | None:
        for hold in self.holds:
            if hold.method == method and hold.text in path and not hold.caught.is_set():
                hold.caught.set()
                return hold
        return None


@contextmanager
def s3_proxy(environment: Mapping[str, str]) -> Iterator[Proxy]:
    """A proxy for the server that the environment names. Point `AWS_ENDPOINT_URL` at it."""
    proxy, port = Proxy(), int(environment["AWS_ENDPOINT_URL"].rpartition(":")[2])
    ready, stop = Event(), Event()

    async def serve() -> None:
        server = await asyncio.start_server(
            lambda *client: _relay(proxy, port, *client), "127.0.0.1", backlog=1024
        )
        proxy.address = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        ready.set()
        with closing(server):
            await asyncio.to_thread(stop.wait)

    (thread := Thread(target=asyncio.run, args=[serve()], daemon=True)).start()
    ready.wait()
    try:
        yield proxy
    finally:
        stop.set()
        thread.join()


async def _relay(
    proxy: Proxy, port: int, asking: asyncio.StreamReader, told: asyncio.StreamWriter
) -> None:
    replies, server = await asyncio.open_connection("127.0.0.1", port)
    has_replied = asyncio.Event()

    async def pass_replies() -> None:
        with suppress(OSError):
            while data := await replies.read(2**16):
                has_replied.set()
                if not told.is_closing():
                    told.write(data)
        told.close()

    passing = asyncio.create_task(pass_replies())
    with (
        closing(server),
        closing(told),
        suppress(asyncio.IncompleteReadError, asyncio.CancelledError, OSError),
    ):
        while True:
            head, expects = EXPECT.subn(b"", await asking.readuntil(b"\r\n\r\n"))
            if expects:
                told.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            body = await asking.readexactly(int(size[1]) if (size := LENGTH.search(head)) else 0)
            method, path = map(unquote, head.decode().split(" ", 2)[:2])
            proxy.requests.append(f"{method} {path}")
            await asyncio.sleep(proxy.delay)
            hold = proxy.catch(method, path)
            while hold and not hold.released.is_set():
                await asyncio.sleep(0.02)
            has_replied.clear()
            if proxy.is_full and method == "PUT":
                told.write(REFUSAL)
                has_replied.set()
            else:
                server.write(head + body)
            if hold:
                await has_replied.wait()
                hold.answered.set()
    passing.cancel()
