"""Checking a password and limiting an account's rate, for the pages and the bid service alike."""

from datetime import datetime

from starlette.requests import Request

from dayahead.web.guard import source_of
from dayahead.web.refusals import not_logged_in
from dayahead.web.site import Site, site_of
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.days import delivery_day
from operations.participants.accounts import (
    Account,
    account_at,
    account_id,
    account_key,
    with_password,
)
from operations.participants.logins import TokenKind, issue
from operations.participants.tickets import Ticket, claimed_account, good_ticket, read_account
from storage import clock, documents
from storage.base import Versioned

ALARMING_FAILURES = 50


async def log_in(
    request: Request, name: str, password: str, *kinds: TokenKind, device: str | None = None
) -> list[str] | None:
    """Check a password, and issue a token of each kind; or give None, if the login fails."""
    account, site = await check_password(request, name, password, device), site_of(request)
    return account and await site.authenticating(issue, site.store, account, *kinds)


async def check_password(
    request: Request, name: str, password: str, device: str | None = None
) -> Account | None:
    """The account, if the password is its own.

    Tries are slowed after failures, but a `device` that has logged in before waits behind nobody.
    """
    site, source = site_of(request), source_of(request.scope)
    async with site.guessing.attempt(account_id(name), device or source) as attempt:
        read = await _read_account(site, account_id(name))
        found = read and documents.unseal(read.data, account_key(account_id(name)), Account)
        account = await site.hashing(with_password, found, password)
        attempt.has_succeeded = account is not None
    if attempt.failures and not attempt.failures % ALARMING_FAILURES:
        await site.authenticating(_alert, site, name, source, attempt.failures)
    if account:
        request.state.account = account["name"]
    return account


async def presented(site: Site, token: str, kind: str, may_be_stale: bool) -> Ticket | None:
    """The ticket, if it is good now. If that `may_be_stale`, the account as last read will do."""
    if not (identifier := claimed_account(token)):
        return None
    terms = token, kind, clock.now(), site.ticket_secret
    known = site.accounts_read.get(identifier) if may_be_stale else None
    if known and (ticket := good_ticket(known, *terms)) and not ticket.is_spent:
        return ticket
    read = await _read_account(site, identifier)
    return read and good_ticket(read, *terms)


async def _read_account(site: Site, identifier: str) -> Versioned | None:
    if read := await site.authenticating(read_account, site.store, identifier):
        site.accounts_read[identifier] = read
    return read


def count_request(request: Request, account: Account) -> None:
    """Note the request's account, and raise `Refused` if it is over its rate."""
    request.state.account = account["name"]
    request.state.authenticated = account, clock.now()
    site_of(request).accounts.require(account["name"])


def count_stranger(request: Request) -> None:
    """Raise `Refused` if those at the request's address who have no login are over their rate."""
    site_of(request).strangers.require(source_of(request.scope))


async def require_login_stands(request: Request, whole_at: datetime) -> None:
    """Raise `Refused` if the account was disabled, or got a new password, while a body arrived."""
    account, checked_at = getattr(request.state, "authenticated", (None, whole_at))
    if account and checked_at < whole_at:
        site = site_of(request)
        latest = await site.authenticating(account_at, site.store, account_id(account["name"]))
        if not latest or latest["epoch"] != account["epoch"]:
            raise not_logged_in()


def _alert(site: Site, name: str, source: str, failures: int) -> None:
    """Raise the alert that a password is being guessed, if the account exists.

    Any other name may be a password in the wrong field.
    """
    if account := account_at(site.store, account_id(name)):
        day, name = delivery_day(clock.now()), account["name"]
        cause = f"{failures} logins of {name!r} have failed of late, the last from {source}"
        raise_alert(site.store, day, AlertKind.PASSWORD_GUESSING, cause, name)
