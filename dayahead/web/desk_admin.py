"""The desk's pages about the market as a whole: accounts, safeguards and the audit trail."""

from dataclasses import dataclass

from fastapi import APIRouter, Depends
from starlette.responses import Response

from dayahead.web.desk_steps import form_page
from dayahead.web.forms import Form
from dayahead.web.own_account import new_password
from dayahead.web.refusals import not_found
from dayahead.web.visits import (
    IN_TURN,
    Posted,
    Visit,
    Visitor,
    all_powers_only,
    day_named,
    operators_only,
    see_other,
)
from operations.common.errors import MarketError
from operations.common.safeguards import Safeguard, safeguards_of, switch
from operations.day.audit_trail import actions_of
from operations.participants import accounts
from operations.participants.accounts import Account, role_of
from operations.participants.register import current_register
from operations.participants.roles import Role
from operations.participants.second_factor import remove_second_factor
from validation.errors import InputError

router = APIRouter(prefix="/desk", dependencies=[Depends(operators_only)])
MANAGING = [Depends(all_powers_only)]
CHANGES = ("add", "password", "role", "disable", "enable", "reset-totp")
MOST_ACTIONS = 500


@router.get("/accounts", dependencies=IN_TURN)
def accounts_page(visit: Visitor, participant: str = "") -> Response:
    """List the accounts, with the form that begins a new one, for `participant` by default."""
    return _accounts(visit, None, {"participant": participant})


@router.get("/accounts/{change}", dependencies=MANAGING)
def change_page(
    visit: Visitor, change: str, name: str = "", participant: str = "", role: str = ""
) -> Response:
    """Show what a change of an account will do, and ask for any password that it needs."""
    try:
        return _Change(visit, change, name.strip(), participant.strip(), role).respond(None)
    except (InputError, MarketError) as error:
        return _accounts(visit, str(error), {"name": name, "participant": participant})


@router.post("/accounts/{change}", dependencies=MANAGING)
def change_account(visit: Visitor, change: str, form: Posted) -> Response:
    """Make the change, and enter it in the audit trail."""
    terms = (form.text(field) for field in ("name", "participant", "role"))
    return _Change(visit, change, *terms).respond(form)


@router.get("/safeguards")
def safeguards_page(visit: Visitor) -> Response:
    """Show which safeguards are on, and what each does."""
    return visit.page("safeguards.html", found=safeguards_of(visit.store), every=list(Safeguard))


@router.post("/safeguards", dependencies=MANAGING)
def switch_on(visit: Visitor, form: Posted) -> Response:
    """Switch a safeguard on. Only the command switches one off, or one person could do without."""
    switch(visit.store, [name := form.text("on")])
    visit.operator([]).note("safeguards", None, on=[name])
    return see_other("/desk/safeguards")


@router.get("/audit", dependencies=IN_TURN)
def audit_page(visit: Visitor, day: str = "", everything: bool = False) -> Response:
    """Show the audit trail of a day; or all of it, with the logins and the changes of accounts."""
    found = actions_of(visit.store, day_named(day) if day else None)[::-1]
    shown = found if everything else found[:MOST_ACTIONS]
    return visit.page("audit.html", day=day, actions=shown, count=len(found))


@dataclass(frozen=True)
class _Change:
    visit: Visit
    change: str
    name: str
    participant: str
    role: str

    def respond(self, form: Form | None) -> Response:
        if self.change not in CHANGES:
            raise not_found()
        account = self._as_it_will_be()
        shown = {"change": self.change, "account": account, "role": role_of(account)}
        return form_page(self.visit, form, "account_change.html", self._make, **shown)

    def _as_it_will_be(self) -> Account:
        store, own = self.visit.store, self.visit.account
        if self.change == "add":
            if not self.participant and self.role in (Role.TRADER, Role.READ_ONLY, ""):
                raise InputError("name the participant whose account it is")
            account = accounts.new_account(store, self.name, self.participant or None, self.role)
        else:
            account = accounts.require_account(store, self.name)
        if own and account["name"] == own["name"]:
            raise MarketError("another operator must change your account, or you can on its page")
        account = accounts.with_role(account, self.role) if self.change == "role" else account
        gives_a_login = self.change != "disable" and not account["participant"]
        if gives_a_login and Safeguard.SECOND_APPROVAL in safeguards_of(store).on:
            raise MarketError(
                "while steps take two people, only the command can change an operator's account"
            )
        return account

    def _make(self, form: Form) -> Response:
        store, name, whose = self.visit.store, self.name, self.participant or None
        match self.change:
            case "add":
                accounts.add_account(store, name, whose, new_password(form, name), self.role)
            case "password":
                accounts.set_password(store, name, new_password(form, name))
            case "role":
                accounts.set_role(store, name, self.role)
            case "reset-totp":
                remove_second_factor(store, name)
            case _:
                accounts.set_disabled(store, name, self.change == "disable")
        terms = {"account": name, "participant": whose, "role": self.role or None}
        self.visit.operator([]).note(f"users {self.change}", None, **terms)
        return see_other("/desk/accounts")


def _accounts(visit: Visit, error: str | None, typed: dict[str, str]) -> Response:
    register = current_register(visit.store)
    return visit.page(
        "accounts.html",
        400 if error else 200,
        accounts=[(one, role_of(one)) for one in accounts.all_accounts(visit.store)],
        known=list(register.by_id) if register else [],
        roles=list(Role),
        error=error,
        typed=typed,
    )
