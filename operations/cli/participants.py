"""Commands about who may bid."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from operations.cli import options
from operations.cli.opening import existing, noted, opened
from operations.cli.output import say, say_json, warn
from operations.common.errors import MarketError

if TYPE_CHECKING:
    from operations.participants.register_file import Limit, Participant

app = typer.Typer()
register_app = typer.Typer(help="The register of participants.", no_args_is_help=True)
app.add_typer(register_app, name="participants")
Table = Annotated[Path, typer.Argument(help="A table: CSV, xlsx, xls, ods, Parquet or JSON.")]


@register_app.command("import")
def import_participants(
    file: Table,
    force: Annotated[
        bool, typer.Option("--force", help="Go ahead even if many participants would leave.")
    ] = False,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Replace the register with a new version."""
    from operations.participants.register import import_register
    from storage.documents import sha256
    from validation.reading.files import read_file

    with opened(store=store) as market:
        register, is_new = import_register(market.store, file, force, warn)
        version, listed = register["version"], register["participants"]
        if is_new:
            read = {"file": str(file), "sha256": sha256(read_file(file))}
            noted(market, "participants import", None, version=version, force=force, **read)
        mailed = sum(bool(one["address"]) and "://" not in one["address"] for one in listed)
        if mailed and not market.settings.mail_url.get_secret_value():
            warn(f"warning: {mailed:,} e-mail address(es) need DAYAHEAD_MAIL_URL, which is not set")
    if as_json:
        return say_json({"version": version, "participants": len(listed), "is_new": is_new})
    state = "now" if is_new else "still"
    return say(f"the register is {state} version {version}: {len(listed):,} participants")


@register_app.command("list")
def list_participants(
    day: options.OptionalDay = None,
    version: Annotated[int | None, typer.Option(help="An earlier version.")] = None,
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Show the register; or the one that was frozen with a day's book."""
    from operations.day.closure import closure_of
    from operations.day.plans import plan_in_force
    from operations.participants.eligibility import Eligibility
    from operations.participants.register import current_register, register_version

    market = existing(store=store)
    if day and closure_of(market.store, day):
        found = Eligibility.frozen(
            market.store, day, plan_in_force(market, day).get("admission")
        ).register
    else:
        found = (
            register_version(market.store, version) if version else current_register(market.store)
        )
    if not found:
        raise MarketError(f"there is no register{f' for {day}' * bool(day)}, so anyone may bid")
    listed = [_without_secret(one) for one in found.register["participants"]]
    if as_json:
        return say_json({**found.register, "participants": listed})
    head = f"version {found.register['version']}, from {found.register['file']}"
    return say("\n".join([head, *map(_participant_line, listed)]))


def _without_secret(one: Participant) -> Participant:
    scheme, is_url, _ = one["address"].partition("://")
    return {**one, "address": f"{scheme}://..." if is_url else scheme}


def _participant_line(one: Participant) -> str:
    def most(limit: Limit | None) -> str:
        return (
            f"up to {limit['lots'] / 10:,.1f} MW{'h' * (not limit['is_power'])}"
            if limit
            else "any amount"
        )

    return (
        f"{one['id']}  {one['name']}: active from {one['active_from'] or 'any day'} to "
        f"{one['active_to'] or 'any day'}; buys {most(one['buy_limit'])}; sells "
        f"{most(one['sell_limit'])}; notices to {one['address'] or 'nobody'}"
        + f"; bids in {', '.join(one.get('zones', []))}"
        * ("zones" in one)
    )


@app.command()
def collateral(
    file: Table, day: options.Day, store: options.Store = None, as_json: options.Json = False
) -> None:
    """Take the bank's figures for a day, and tell those who are short."""
    from operations.participants.collateral import shortfalls, take_figures

    with opened(store=store) as market:
        figures = take_figures(market.store, day, file, warn)
        short, count = shortfalls(figures), len(figures["participants"])
        noted(
            market,
            "collateral",
            day,
            file=str(file),
            sha256=figures["original"]["sha256"],
            version=figures["version"],
            short=sorted(short),
        )
        if as_json:
            say_json(
                {"day": day, "version": figures["version"], "participants": count, "short": short}
            )
        else:
            lines = [f"{name!r} is {lack}" for name, lack in short.items()]
            say(
                "\n".join(
                    [*lines, f"{day}: figures for {count:,} participant(s), {len(short):,} short"]
                )
            )
