"""One's own account: a new password, and one-time codes."""

from collections.abc import Callable
from http import HTTPStatus

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.authentication import check_code, check_password
from dayahead.web.forms import Form
from dayahead.web.login import enrolment
from dayahead.web.visits import Posted, Visit, Visitor, logged_in, see_other
from operations.common.errors import MarketError
from operations.common.safeguards import Safeguard, safeguards_of
from operations.day.audit_trail import note_action
from operations.participants.accounts import Account, role_of, set_password
from operations.participants.logins import SESSION, issue
from operations.participants.passwords import WEAK, is_weak
from operations.participants.second_factor import enrol, remove_second_factor
from validation.errors import InputError

router = APIRouter(prefix="/account", dependencies=[Depends(logged_in)])
Change = Callable[[Account], tuple[Account, Response]]


@router.get("")
def account_page(visit: Visitor, changed: bool = False) -> Response:
    """Show the forms for a new password and for one-time codes."""
    return _page(visit, changed=changed)


@router.post("/password")
async def change_password(visit: Visitor, form: Posted) -> Response:
    """Take a new password that is not weak, which ends the account's other logins."""

    def change(account: Account) -> tuple[Account, Response]:
        password = new_password(form, account["name"])
        return set_password(visit.store, account["name"], password), _changed()

    return await _changing(visit, form, "users password", change)


@router.post("/totp")
async def switch_codes(visit: Visitor, form: Posted) -> Response:
    """Begin to ask for one-time codes, and show the recovery codes; or stop, given a code."""

    def begin(account: Account) -> tuple[Account, Response]:
        account, codes = enrol(visit.store, account["name"], form.text("secret"), form.text("code"))
        return account, visit.page("recovery_codes.html", codes=codes, then="/account")

    def stop(account: Account) -> tuple[Account, Response]:
        if visit.is_operator and Safeguard.OPERATOR_TOTP in safeguards_of(visit.store).on:
            raise MarketError("an operator of this market must use one-time codes")
        return remove_second_factor(visit.store, account["name"]), _changed()

    assert visit.account, "the router lets no stranger in"
    if not visit.account.get("second_factor"):
        return await _changing(visit, form, "totp on", begin)
    if not await check_code(visit.request, visit.account, form.text("code")):
        return _page(visit, form, "the code is wrong, or is used")
    return await _changing(visit, form, "totp off", stop)


def new_password(form: Form, name: str) -> str:
    """The form's new password. Raises `InputError` if it is weak, or is not typed twice."""
    if (password := form.raw("new")) != form.raw("again"):
        raise InputError("the two new passwords differ")
    if is_weak(password, name):
        raise InputError(WEAK)
    return password


async def _changing(visit: Visit, form: Form, action: str, change: Change) -> Response:
    """Make the change if the present password is right, and keep this browser logged in."""

    def apply(account: Account) -> Response:
        try:
            account, response = change(account)
        except (InputError, MarketError) as error:
            return _page(visit, form, str(error))
        note_action(visit.market, action, None, visit.actor, account=account["name"])
        visit.set_cookie(response, "session", (issue(visit.store, account, SESSION) or [""])[0])
        return response

    assert visit.account, "the router lets no stranger in"
    name, device = visit.account["name"], visit.cookie("session")
    if not (account := await check_password(visit.request, name, form.raw("password"), device)):
        return _page(visit, form, "the present password is wrong")
    return await visit.site.waiting(apply, account)


def _changed() -> Response:
    return see_other("/account?changed=1")


def _page(
    visit: Visit, form: Form | None = None, error: str | None = None, changed: bool = False
) -> Response:
    account = visit.account
    assert account, "the router lets no stranger in"
    secret = form.text("secret") if form else ""
    return visit.page(
        "account.html",
        HTTPStatus.BAD_REQUEST if error else HTTPStatus.OK,
        role=role_of(account),
        setup=None if account.get("second_factor") else enrolment(account, secret),
        error=error,
        changed=changed,
    )
