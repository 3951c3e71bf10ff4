"""Logging in with a password alone, as a release's server did."""

from importlib import import_module
from typing import Any

from operations.participants.logins import TokenKind, issue


async def log_in(
    request: Any, name: str, password: str, *kinds: TokenKind, device: str | None = None
) -> list[str] | None:
    """Check a password, and issue a token of each kind; None if that fails, or a code is needed."""
    # By name, since the pages lie above this package.
    check = import_module("dayahead.web.authentication").check_password
    account, site = await check(request, name, password, device), request.app.state.site
    if not account or account.get("second_factor"):
        return None
    tokens: list[str] | None = await site.authenticating(issue, site.store, account, *kinds)
    return tokens
