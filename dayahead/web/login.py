"""Logging in and out, in a browser."""

import re
from http import HTTPStatus

import segno
from fastapi import APIRouter, Depends
from markupsafe import Markup
from starlette.responses import Response

from dayahead.web.authentication import check_code, check_password, note_login
from dayahead.web.visits import Posted, Visit, Visitor, anyone, logged_in, see_other
from operations.common.names import folded
from operations.common.safeguards import Safeguard, safeguards_of
from operations.day.audit_trail import note_action
from operations.participants.accounts import Account
from operations.participants.logins import DEVICE, HALF, SESSION, holder, issue, use_up
from operations.participants.second_factor import SECRET, app_address, enrol, new_secret
from validation.errors import InputError

router = APIRouter(dependencies=[Depends(anyone)])
OUR_PAGE = re.compile(r"/(my|desk|account)(/[\w./%-]*)?(\?[\w=&%.+-]*)?", re.ASCII)


@router.get("/login")
async def login_page(visit: Visitor, then: str = "") -> Response:
    """Show the login form, unless the visitor is logged in. `then` is where to go afterwards."""
    if visit.account:
        return see_other("/")
    return visit.page("login.html", then=then, name="", has_failed=False)


@router.post("/login")
async def login(visit: Visitor, form: Posted) -> Response:
    """Log in and redirect, or ask for a one-time code; or show the form again, with status 401."""
    name, then, site = form.text("username"), form.text("then"), visit.site
    device = await _device_of(visit, name)
    if not (account := await check_password(visit.request, name, form.raw("password"), device)):
        return _failed(visit, then, name)
    is_required = not account["participant"] and (
        Safeguard.OPERATOR_TOTP in (await site.authenticating(safeguards_of, visit.store)).on
    )
    if not (account.get("second_factor") or is_required):
        return await _let_in(visit, account, _onward(then))
    if not (tokens := await site.authenticating(issue, visit.store, account, HALF)):
        return _failed(visit, then, name)
    return _code_page(visit, account, tokens[0], then, new_secret())


@router.post("/login/code")
async def login_code(visit: Visitor, form: Posted) -> Response:
    """End a login with a one-time code. An operator that must have one sets it up here."""
    half, then, code, site = form.text("half"), form.text("then"), form.text("code"), visit.site
    if not (account := await site.authenticating(holder, visit.store, half, HALF)):
        return _failed(visit, then, "")
    secret, response = form.text("secret"), _onward(then)
    if account.get("second_factor"):
        if not await check_code(visit.request, account, code):
            return _code_page(visit, account, half, then, secret, "the code is wrong, or is used")
        await site.authenticating(use_up, visit.store, half, HALF)
        return await _let_in(visit, account, response)
    try:
        account, codes = await site.authenticating(
            enrol, visit.store, account["name"], secret, code
        )
    except InputError as error:
        return _code_page(visit, account, half, then, secret, str(error))
    await site.authenticating(note_action, visit.market, "totp on", None, account["name"])
    page = visit.page("recovery_codes.html", codes=codes, then=response.headers["location"])
    return await _let_in(visit, account, page)


@router.post("/logout", dependencies=[Depends(logged_in)])
def logout(visit: Visitor, _: Posted) -> Response:
    """End the session in the store, remove its cookie and redirect to the login page."""
    use_up(visit.store, visit.cookie("session"), SESSION)
    visit.set_cookie(response := see_other("/login"), "session", "")
    return response


def enrolment(account: Account, secret: str) -> dict[str, object]:
    """What a page needs to hand a secret to an app: that, or a new one, and its QR code."""
    secret = secret if SECRET.fullmatch(secret) else new_secret()
    picture = segno.make(app_address(account, secret)).svg_inline(
        scale=4, light="#fff", svgclass="qr"
    )
    return {"secret": secret, "qr": Markup(picture)}


def _code_page(
    visit: Visit, account: Account, half: str, then: str, secret: str, error: str | None = None
) -> Response:
    setup = None if account.get("second_factor") else enrolment(account, secret)
    status = HTTPStatus.UNAUTHORIZED if error else HTTPStatus.OK
    return visit.page("login_code.html", status, half=half, then=then, setup=setup, error=error)


async def _device_of(visit: Visit, name: str) -> str:
    """The browser's device token, if it has logged in under this name before; else empty."""
    device = visit.cookie("device")
    owner = await visit.site.authenticating(holder, visit.store, device, DEVICE)
    return device if owner and folded(owner["name"]) == folded(name) else ""


async def _let_in(visit: Visit, account: Account, response: Response) -> Response:
    kinds = [SESSION] if await _device_of(visit, account["name"]) else [SESSION, DEVICE]
    if not (tokens := await visit.site.authenticating(issue, visit.store, account, *kinds)):
        return _failed(visit, "", account["name"])
    await note_login(visit.request, account, "login")
    visit.set_cookie(response, "session", tokens[0])
    if DEVICE in kinds:
        visit.set_cookie(response, "device", tokens[1], lasting=True)
    return response


def _onward(then: str) -> Response:
    return see_other(then if OUR_PAGE.fullmatch(then) else "/")


def _failed(visit: Visit, then: str, name: str) -> Response:
    return visit.page("login.html", HTTPStatus.UNAUTHORIZED, then=then, name=name, has_failed=True)
