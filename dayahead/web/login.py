"""Logging in and out, in a browser."""

import re
from http import HTTPStatus

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.authentication import log_in
from dayahead.web.visits import Posted, Visitor, anyone, logged_in, see_other
from operations.participants.accounts import account_id
from operations.participants.logins import DEVICE, SESSION, holder, use_up

router = APIRouter(dependencies=[Depends(anyone)])
OUR_PAGE = re.compile(r"/(my|desk)(/[\w./-]*)?(\?[\w=&%.+-]*)?", re.ASCII)


@router.get("/login")
async def login_page(visit: Visitor, then: str = "") -> Response:
    """Show the login form, unless the visitor is logged in. `then` is where to go afterwards."""
    if visit.account:
        return see_other("/")
    return visit.page("login.html", then=then, name="", has_failed=False)


@router.post("/login")
async def login(visit: Visitor, form: Posted) -> Response:
    """Log in, set the session's cookie and redirect; or show the form again, with status 401."""
    name, then, device = form.text("username"), form.text("then"), visit.cookie("device")
    owner = await visit.site.authenticating(holder, visit.store, device, DEVICE)
    is_known = bool(owner and account_id(owner["name"]) == account_id(name))
    kinds = [SESSION] if is_known else [SESSION, DEVICE]
    tokens = await log_in(
        visit.request, name, form.raw("password"), *kinds, device=device * is_known
    )
    if not tokens:
        return visit.page(
            "login.html", HTTPStatus.UNAUTHORIZED, then=then, name=name, has_failed=True
        )
    response = see_other(then if OUR_PAGE.fullmatch(then) else "/")
    visit.set_cookie(response, "session", tokens[0])
    if not is_known:
        visit.set_cookie(response, "device", tokens[1], lasting=True)
    return response


@router.post("/logout", dependencies=[Depends(logged_in)])
def logout(visit: Visitor, _: Posted) -> Response:
    """End the session in the store, remove its cookie and redirect to the login page."""
    use_up(visit.store, visit.cookie("session"), SESSION)
    visit.set_cookie(response := see_other("/login"), "session", "")
    return response
