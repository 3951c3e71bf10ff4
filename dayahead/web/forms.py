"""What a browser's form, or a program's, has sent."""

import re
from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Message

from dayahead.web.guard import SMALL_BYTES, body_of
from dayahead.web.refusals import Refused
from operations.steps.job_inputs import plain_name
from validation.errors import InputError

LONGEST_TEXT = 2000


@dataclass(frozen=True)
class Form:
    """A posted form's fields, each with all its values, and its files."""

    fields: dict[str, list[str]]
    files: dict[str, bytes]
    """By the name that each had."""
    at: datetime
    """When the server had all of it."""

    def raw(self, name: str) -> str:
        """The field's last value as it was sent; empty if there is none."""
        return self.fields.get(name, [""])[-1]

    def text(self, name: str) -> str:
        """The field's value without the space around it, and with Unix line ends."""
        return self.raw(name).replace("\r\n", "\n").strip()

    def lines(self, name: str) -> list[str]:
        """The field's lines that are not blank, each without the space around it."""
        return [line.strip() for line in self.raw(name).splitlines() if line.strip()]

    def required(self, name: str) -> str:
        """The field's text. Raises `InputError` if it is empty or over `LONGEST_TEXT`."""
        if not 0 < len(text := self.text(name)) <= LONGEST_TEXT:
            raise InputError(f"the {name} must have from 1 to {LONGEST_TEXT:,} characters")
        return text

    def number(self, name: str) -> float | None:
        """The field as a number, or None if it is empty. Raises `InputError` for anything else."""
        if not (text := self.text(name)):
            return None
        if not re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", text):
            raise InputError(
                f"the {name.replace('_', ' ')}, {text[:30]!r}, is not a number like 12.5"
            )
        return float(text)


async def read_form(request: Request, file_bytes: int = 0, most_fields: int = 1000) -> Form:
    """Read the request's form, which may have one file if `file_bytes` makes room for it.

    Raises `Refused` if it is too large, too slow or unreadable. It checks no token: `Visit.form`
    does.
    """
    data, at = await body_of(request).read(SMALL_BYTES + file_bytes)
    if request.headers.get("content-type", "").startswith("application/x-www-form-urlencoded"):
        # EPİAŞ's Java client leaves UTF-8 as it is, which Starlette would read as Latin-1.
        data = re.sub(rb"[\x80-\xff]", lambda byte: b"%%%X" % byte[0][0], data)

    async def again() -> Message:
        return {"type": "http.request", "body": data}

    fields: dict[str, list[str]] = {}
    files: dict[str, bytes] = {}
    try:
        async with Request(request.scope, again).form(
            max_files=min(file_bytes, 1), max_fields=most_fields
        ) as form:
            for name, value in form.multi_items():
                if isinstance(value, str):
                    fields.setdefault(name, []).append(value)
                elif value.filename:
                    files[plain_name(value.filename)] = await value.read()
    except (HTTPException, ValueError):
        raise Refused(
            HTTPStatus.BAD_REQUEST, "The form cannot be read. Nothing was changed."
        ) from None
    return Form(fields, files, at)
