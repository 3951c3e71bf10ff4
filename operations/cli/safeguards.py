"""The command that shows and switches the store's safeguards."""

from typing import Annotated

import typer

from operations.cli import options
from operations.cli.opening import existing, noted
from operations.cli.output import say, say_json

app = typer.Typer()
Names = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A safeguard to switch.")]


@app.command()
def safeguards(
    on: Names = None,
    off: Names = None,
    idle_minutes: Annotated[int | None, typer.Option(help="What idle-timeout allows.")] = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Show the store's safeguards, or switch some on or off."""
    from operations.common.safeguards import Safeguard, safeguards_of, switch

    market = existing(store=store)
    if on or off or idle_minutes is not None:
        switch(market.store, on or (), off or (), idle_minutes)
        noted(market, "safeguards", None, on=on, off=off, idle_minutes=idle_minutes)
    found = safeguards_of(market.store)
    if as_json:
        return say_json(
            {"on": sorted(found.on), "off": found.off, "idle_minutes": found.idle_minutes}
        )
    lines = [f"{one:<16}  {'on ' if one in found.on else 'off'}  {one.effect}" for one in Safeguard]
    return say("\n".join([*lines, f"idle means {found.idle_minutes} minutes"]))
