"""Commands that serve the pages and the bid service."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from operations.cli import options
from operations.cli.opening import opened
from operations.cli.output import say, warn

app = typer.Typer()
Port = Annotated[int | None, typer.Option(help="Else DAYAHEAD_WEB_PORT, else 8000.")]


@app.command()
def serve(
    port: Port = None,
    host: Annotated[
        str | None,
        typer.Option(help="The address to listen on. Beyond loopback it takes TLS or a proxy."),
    ] = None,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PEM certificate.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its key.")] = None,
    proxy: Annotated[
        str | None,
        typer.Option(metavar="ADDRESSES", help="The proxies that end TLS in front of it."),
    ] = None,
    rules: options.Rules = None,
    periods: options.Periods = None,
    store: options.Store = None,
) -> None:
    """Serve the desk, the participants' pages and EPİAŞ's bid service, until Ctrl-C."""
    from operations.platform import serving
    from storage.keys import ACCOUNTS

    listening = serving.load_listening(
        port=port, host=host, tls_cert=tls_cert, tls_key=tls_key, proxy=proxy
    )
    with listening.bind() as bound:
        with opened(store=store, rules=rules, periods=periods) as market:
            market.store.now()
        if not market.store.files(ACCOUNTS):
            warn("nobody can log in yet: run `dayahead users add NAME --operator`")
        say(f"dayahead serves {market.store.location} at {listening.address}")
        serving.serve(market, listening, bound)


@app.command()
def explore(
    port: Port = None,
    store: Annotated[
        Path, typer.Option(metavar="FOLDER", help="An empty folder, or one that this has filled.")
    ] = Path("dayahead-explore"),
    scale: Annotated[float, typer.Option(min=0.05, max=1, help="Of a real day's size.")] = 0.5,
) -> None:
    """Serve a week of synthetic days, with tomorrow's gate open, to look around in."""
    from operations.cli.playground import fill_playground
    from operations.common.market import open_market
    from operations.platform import serving

    listening = serving.on_a_free_port(serving.load_listening(port=port))
    with listening.bind() as bound:
        market = open_market(store=str(store), alert_urls="", mail_url="")
        logins = fill_playground(market, scale, warn)
        say(f"\nOpen {listening.address}, and log in as")
        for role, (name, password) in logins.items():
            say(f"  {role + ':':<15} {name:<9} password {password}")
        serving.serve(market, listening, bound)
