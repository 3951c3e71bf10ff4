"""The command that shows the audit trail."""

from __future__ import annotations

import typer

from operations.cli import options
from operations.cli.opening import existing
from operations.cli.output import say, say_json

app = typer.Typer()


@app.command()
def audit(
    day: options.OptionalDay = None, store: options.Store = None, as_json: options.Json = False
) -> None:
    """Show who did what, and when."""
    from operations.common.days import local
    from operations.day.audit_trail import actions_of

    actions = actions_of(existing(store=store).store, day)
    lines = [
        f"{local(one['at'])}  {one['actor']}  {one['action']} {one['day'] or ''}  "
        + ", ".join(f"{name}={value!r}" for name, value in one["details"].items())
        for one in actions
    ]
    say_json(actions) if as_json else say("\n".join(lines) or "no actions")
