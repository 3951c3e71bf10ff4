"""The command that checks an installation."""

import typer

from operations.cli import options
from operations.cli.output import say, say_json, warn

app = typer.Typer()


@app.command()
def check(store: options.Store = None, as_json: options.Json = False) -> None:
    """Verify every hash in the store, and send a test message to each alert channel."""
    from operations.common.market import open_market
    from operations.steps.store_check import check_up

    found = check_up(open_market(store=store))
    if not found["channels"]:
        warn("warning: DAYAHEAD_ALERT_URLS names no channel, so no alert would reach anyone")
    if as_json:
        say_json(found)
    else:
        verdict = f"{len(found['faults']):,} fault(s)" if found["faults"] else "sound"
        counts = "{objects:,} objects, {documents:,} checksums, {references:,} hashes"
        say(
            "\n  ".join(
                [f"{found['store']}: {verdict}; {counts.format_map(found)}", *found["faults"]]
            )
        )
        if off := found["safeguards_off"]:
            say(f"safeguards that are off: {', '.join(off)}; see `dayahead safeguards`")
        for test in found["channels"]:
            say(f"{test['channel']}: {test['error'] or 'it took a test message'}")
    raise typer.Exit(0 if found["ok"] else 1)
