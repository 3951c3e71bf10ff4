"""Commands about who may log in."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from operations.cli import options
from operations.cli.opening import existing, noted, opened
from operations.cli.output import say, say_json, warn
from validation.errors import InputError

if TYPE_CHECKING:
    from operations.common.market import Market
    from operations.participants.accounts import Account

app = typer.Typer()
users = typer.Typer(help="Accounts for the pages and the bid service.", no_args_is_help=True)
app.add_typer(users, name="users")
Name = Annotated[str, typer.Argument(help="The name to log in with.")]
ROLES = "A participant's: trader or read-only. An operator's: operator, no-live-bids or auditor."


@users.command()
def add(
    name: Name,
    participant: Annotated[str | None, typer.Option(help="Whose bids it sends and sees.")] = None,
    is_operator: Annotated[bool, typer.Option("--operator", help="It runs the market.")] = False,
    store: options.Store = None,
    as_json: options.Json = False,
    role: Annotated[str | None, typer.Option(help=ROLES)] = None,
) -> None:
    """Make an account. Its password comes from a prompt, or from standard input."""
    from operations.participants.accounts import add_account

    if is_operator == (participant is not None):
        raise InputError("give either --participant or --operator")
    with opened(store=store) as market:
        account = add_account(market.store, name, participant, _password(market, name), role)
        whose = account["participant"]
        noted(market, "users add", None, account=name, participant=whose, role=role)
    _show(account, as_json)


@users.command("list")
def list_accounts(store: options.Store = None, as_json: options.Json = False) -> None:
    """Show every account."""
    from operations.participants.accounts import all_accounts

    found = all_accounts(existing(store=store).store)
    if as_json:
        return say_json(list(map(_without_secrets, found)))
    return say("\n".join(map(_line, found)) or "no accounts: `dayahead users add` makes one")


@users.command()
def password(name: Name, store: options.Store = None, as_json: options.Json = False) -> None:
    """Give an account a new password, which ends its logins and tickets."""
    from operations.participants.accounts import require_account, set_password

    market = existing(store=store)
    require_account(market.store, name)
    account = set_password(market.store, name, _password(market, name))
    noted(market, "users password", None, account=account["name"])
    if account["disabled"]:
        warn("warning: the account is disabled until `dayahead users enable`")
    _show(account, as_json)


@users.command()
def disable(name: Name, store: options.Store = None, as_json: options.Json = False) -> None:
    """Shut an account out at once. Its participant's bids stand."""
    _show(_switch(name, store, disabled=True), as_json)


@users.command()
def enable(name: Name, store: options.Store = None, as_json: options.Json = False) -> None:
    """Let a disabled account log in again."""
    _show(_switch(name, store, disabled=False), as_json)


@users.command("role")
def change_role(
    name: Name,
    role: Annotated[str, typer.Argument(help=ROLES)],
    store: options.Store = None,
    as_json: options.Json = False,
) -> None:
    """Give an account another role, which ends its logins and tickets."""
    from operations.participants.accounts import set_role

    account = set_role((market := existing(store=store)).store, name, role)
    noted(market, "users role", None, account=account["name"], role=role)
    _show(account, as_json)


@users.command("reset-totp")
def reset_totp(name: Name, store: options.Store = None, as_json: options.Json = False) -> None:
    """Stop asking an account for one-time codes, as when its phone and recovery codes are lost."""
    from operations.participants.second_factor import remove_second_factor

    account = remove_second_factor((market := existing(store=store)).store, name)
    noted(market, "users reset-totp", None, account=account["name"])
    _show(account, as_json)


def _switch(name: str, store: str | None, disabled: bool) -> Account:
    from operations.participants.accounts import set_disabled

    account = set_disabled((market := existing(store=store)).store, name, disabled)
    noted(market, "users disable" if disabled else "users enable", None, account=account["name"])
    return account


def _password(market: Market, name: str) -> str:
    from operations.common.safeguards import Safeguard, safeguards_of
    from operations.participants.passwords import WEAK, is_weak

    if sys.stdin.isatty():
        typed = str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    else:
        typed = sys.stdin.readline().rstrip("\r\n").removeprefix("\ufeff")
    if is_weak(typed, name):
        if Safeguard.STRONG_PASSWORDS in safeguards_of(market.store).on:
            raise InputError(WEAK)
        warn(f"warning: {WEAK}")
    return typed


def _show(account: Account, as_json: bool) -> None:
    say_json(_without_secrets(account)) if as_json else say(_line(account))


def _without_secrets(account: Account) -> dict[str, object]:
    from operations.participants.accounts import role_of

    shown = {name: account.get(name) for name in ("name", "participant", "disabled", "created")}
    more = {"role": role_of(account), "totp": bool(account.get("second_factor"))}
    return shown | {"operator": not account["participant"]} | more


def _line(account: Account) -> str:
    whose = f"participant {account['participant']!r}" if account["participant"] else "operator"
    marks = [
        account.get("role", "") * (account.get("role") not in ("trader", "operator")),
        "totp" * bool(account.get("second_factor")),
        "disabled" * account["disabled"],
    ]
    return "  ".join([account["name"], whose, *filter(None, marks)])
