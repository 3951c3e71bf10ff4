"""Checking a password and limiting an account's rate, for the pages and the bid service alike."""

from contextlib import suppress
from datetime import datetime

from starlette.requests import Request

from dayahead.web.guard import source_of
from dayahead.web.refusals import not_logged_in
from dayahead.web.site import Site, site_of
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.common.days import delivery_day
from operations.common.names import folded
from operations.day.audit_trail import new_note
from operations.participants.accounts import (
    Account,
    account_at,
    account_id,
    account_key,
    id_named,
    with_password,
)
from operations.participants.second_factor import spend_code
from operations.participants.tickets import Ticket, claimed_account, good_ticket, read_account
from storage import clock, documents
from storage.base import StoreError, Versioned

ALARMING_FAILURES = 50


async def check_password(
    request: Request, name: str, password: str, device: str | None = None
) -> Account | None:
    """The account, if the password is its own.

    Tries are slowed after failures, but a `device` that has logged in before waits behind nobody.
    """
    site, source = site_of(request), source_of(request.scope)
    async with site.guessing.attempt(account_id(folded(name)), device or source) as attempt:
        found = await _account(site, account_id(name))
        found = found or await _account(site, await site.authenticating(id_named, site.store, name))
        account = await site.hashing(with_password, found, password)
        attempt.has_succeeded = account is not None
    if account:
        request.state.account = account["name"]
    elif found:  # any other name may be a password in the wrong field
        await _note_failure(request, found, attempt.failures, "wrong password")
    return account


async def check_code(request: Request, account: Account, code: str) -> bool:
    """Spend a one-time code or a recovery code. Tries are slowed, wherever they come from."""
    site = site_of(request)
    async with site.guessing.attempt(f"code {account_id(account['name'])}", "") as attempt:
        attempt.has_succeeded = await site.authenticating(spend_code, site.store, account, code)
    if not attempt.has_succeeded:
        await _note_failure(request, account, attempt.failures, "wrong code")
    return attempt.has_succeeded


async def note_login(request: Request, account: Account, action: str, **details: object) -> None:
    """Put a login in the audit trail: an operator's at once, and any other within a second."""
    site, source = site_of(request), source_of(request.scope)
    at = clock.now() - site.watch.clock_error
    site.login_notes.add(new_note(at, account["name"], action, None, source=source, **details))
    if action == "login" and not account["participant"]:
        with suppress(StoreError):  # it waits on
            await site.authenticating(site.login_notes.flush)


async def _note_failure(request: Request, account: Account, failures: int, why: str) -> None:
    await note_login(request, account, "login failed", why=why)
    if not failures % ALARMING_FAILURES:
        site, name, source = site_of(request), account["name"], source_of(request.scope)
        cause = f"{failures} logins of {name!r} have failed of late, the last from {source}"
        day, kind = delivery_day(clock.now()), AlertKind.PASSWORD_GUESSING
        await site.authenticating(raise_alert, site.store, day, kind, cause, name)


async def _account(site: Site, identifier: str) -> Account | None:
    read = await _read_account(site, identifier)
    return read and documents.unseal(read.data, account_key(identifier), Account)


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
