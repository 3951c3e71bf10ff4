"""Where and how the web server listens, and running it."""

import ipaddress
import os
import signal
import socket
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from operations.common.errors import MarketError
from operations.common.market import Market
from validation.errors import InputError

APP = "dayahead.web.app:from_environment"
"""By name, as uvicorn takes it: the pages lie above this package."""
USUAL_PORT = 8000
STOP_SECONDS = 10


class Listening(BaseSettings):
    """The server's address and TLS, from the `DAYAHEAD_WEB_*` environment variables."""

    model_config = SettingsConfigDict(
        env_prefix="DAYAHEAD_WEB_", env_ignore_empty=True, frozen=True
    )

    host: str = "127.0.0.1"
    port: int = Field(USUAL_PORT, ge=1, le=65535)
    tls_cert: Path | None = None
    tls_key: Path | None = None
    proxy: str | None = None
    """The addresses or networks of the proxies that end TLS, separated by commas."""
    contained: bool = False
    """It is in a container whose port is published only on the machine's loopback."""
    url: str | None = None
    """Where browsers find it, if not where it listens."""

    @property
    def is_secure(self) -> bool:
        """Whether browsers reach it over TLS."""
        return bool(self.tls_cert or self.proxy)

    @property
    def reached_at(self) -> str:
        """The host at which this machine reaches it: loopback, if it listens on every address."""
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)

    @property
    def address(self) -> str:
        """The URL for browsers: `url` if that is set, else where it listens."""
        host = f"[{self.reached_at}]" if ":" in self.host else self.reached_at
        return self.url or f"http{'s' * bool(self.tls_cert)}://{host}:{self.port}"

    def environment(self) -> dict[str, str]:
        """The variables that give another process the same settings, and the `address`."""
        given = {f"DAYAHEAD_WEB_{name.upper()}": str(value) for name, value in self if value}
        return given | {"DAYAHEAD_WEB_URL": self.address}

    def bind(self) -> socket.socket:
        """Open the listening socket. Raises `MarketError` if the host and port cannot be used."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family, backlog=2048)
        except OSError as error:
            raise MarketError(
                f"the pages cannot use port {self.port} of {self.host} ({error.strerror}): "
                "set another in DAYAHEAD_WEB_PORT"
            ) from None


def load_listening(**given: Any) -> Listening:
    """Read the server's settings. What is given and is not None overrides the environment.

    Raises `InputError` if one is not valid, or if the server would listen beyond loopback with
    neither TLS nor a proxy.
    """
    try:
        listening = Listening(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        raise InputError(f"DAYAHEAD_WEB_{str(fault['loc'][0]).upper()}: {fault['msg']}") from None
    if not (listening.is_secure or listening.contained or _is_loopback(listening.host)):
        raise InputError(
            f"passwords and bids would reach {listening.host} unencrypted: give --tls-cert and "
            "--tls-key, or name the proxy that ends TLS with --proxy"
        )
    for proxy in listening.proxy.split(",") if listening.proxy else ():
        try:
            ipaddress.ip_network(proxy.strip())
        except ValueError:
            raise InputError(
                f"a proxy is an address or a network, as in 10.0.0.0/8, not {proxy!r}"
            ) from None
    if listening.tls_cert or listening.tls_key:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
                listening.tls_cert or "", listening.tls_key, password=""
            )
        except OSError as error:
            files = f"certificate {listening.tls_cert} and key {listening.tls_key}"
            raise InputError(f"TLS cannot use {files}: {error.strerror}") from None
    return listening


def on_a_free_port(listening: Listening) -> Listening:
    """The same settings, but with a free port if the usual one is taken and none was asked for.

    A platform that started before it had pages must still start.
    """
    if "port" not in listening.model_fields_set:
        try:
            listening.bind().close()
        except MarketError:
            with listening.model_copy(update={"port": 0}).bind() as free:
                return listening.model_copy(update={"port": free.getsockname()[1]})
    return listening


def serve(market: Market, listening: Listening, bound: socket.socket) -> None:
    """Run the web server on the bound socket, until a signal stops it."""
    import uvicorn

    os.environ.update(market.environment() | listening.environment())
    config = uvicorn.Config(
        APP,
        factory=True,
        ssl_certfile=listening.tls_cert,
        ssl_keyfile=listening.tls_key,
        proxy_headers=bool(listening.proxy),
        forwarded_allow_ips=listening.proxy,
        # Its own logs would quote paths, and a ticket is part of one.
        access_log=False,
        ws="none",
        # uvloop accepts one connection a turn, so in a rush calls would wait unseen, and be late.
        loop="asyncio",
        log_level="warning",
        server_header=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=STOP_SECONDS,
    )
    # Having stopped, uvicorn raises the signal again.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([bound])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
