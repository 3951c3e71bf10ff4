"""One-time codes from an authenticator app (TOTP), and recovery codes for when that is lost."""

import hmac
import re
import secrets

import pyotp

from operations.participants.accounts import (
    Account,
    SecondFactor,
    account_id,
    account_key,
    change_account,
)
from storage import clock, documents
from storage.base import Store
from validation.errors import InputError

RECOVERY_CODES, STEP_SECONDS = 10, 30
SECRET = re.compile("[A-Z2-7]{32}")


class _Wrong(Exception):
    pass


def new_secret() -> str:
    """A secret for an app to make its codes from."""
    return pyotp.random_base32()


def app_address(account: Account, secret: str) -> str:
    """The `otpauth:` address that an app reads from a QR code."""
    return pyotp.TOTP(secret).provisioning_uri(name=account["name"], issuer_name="dayahead")


def enrol(store: Store, name: str, secret: str, code: str) -> tuple[Account, list[str]]:
    """Make the account ask for codes, which ends its logins, and give its recovery codes.

    Raises `InputError` unless `code` shows that the app has the secret.
    """
    if not SECRET.fullmatch(secret) or (step := _step_of(secret, code)) is None:
        raise InputError("the code is wrong: check the phone's clock, and type its newest")
    codes = ["-".join(secrets.token_hex(2) for _ in range(4)) for _ in range(RECOVERY_CODES)]
    factor = SecondFactor(secret=secret, last_step=step, recovery=list(map(_digest, codes)))
    return change_account(store, name, lambda account: {**account, "second_factor": factor}), codes


def remove_second_factor(store: Store, name: str) -> Account:
    """Let the account log in with its password alone, which ends its logins."""
    return change_account(store, name, lambda account: {**account, "second_factor": None})


def spend_code(store: Store, account: Account, code: str) -> bool:
    """Whether this is the app's present code or a recovery code. Neither serves twice."""

    def spend(found: Account | None) -> Account:
        if not (found and found["epoch"] == account["epoch"]):
            raise _Wrong
        factor = found.get("second_factor")
        if factor and (step := _step_of(factor["secret"], code)) and step > factor["last_step"]:
            factor["last_step"] = step
        elif factor and _digest(code) in factor["recovery"]:
            factor["recovery"].remove(_digest(code))
        else:
            raise _Wrong
        # Two servers that spend one code must not write the same bytes, or both would win.
        factor["write"] = secrets.token_hex(8)
        return found

    try:
        documents.update(store, account_key(account_id(account["name"])), spend)
    except _Wrong:
        return False
    return True


def _step_of(secret: str, code: str) -> int | None:
    """The time step whose code this is: the present one or, for a phone's clock, one beside it."""
    now, typed = int(clock.unix_time()) // STEP_SECONDS, _plain(code)
    codes = {step: pyotp.HOTP(secret).at(step).encode() for step in (now + 1, now, now - 1)}
    return next((step for step in codes if hmac.compare_digest(codes[step], typed)), None)


def _plain(code: str) -> bytes:
    return re.sub(r"[\s-]", "", code).lower().encode(errors="replace")


def _digest(code: str) -> str:
    return documents.sha256(_plain(code))
