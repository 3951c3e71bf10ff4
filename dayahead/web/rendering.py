"""Rendering the templates, with their filters, and making replies of files."""

import hashlib
import re
from datetime import timedelta
from importlib.resources import files
from pathlib import PurePath
from typing import Any
from urllib.parse import quote, unquote

import jinja2
from markupsafe import Markup
from starlette.responses import Response

from clearing.rules import MARKET_ZONE
from clearing.units import LOT_MWH
from dayahead.web.advice import ADVICE, WITHOUT_BIDS
from dayahead.web.step_kinds import DeskStep
from operations.language.languages import Language
from storage import clock
from validation.reading import times

MEDIA_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
STORED_PAGE_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)
"""A report holds its own style and script. In a sandbox it has no part in the visitor's login."""
STATIC = {
    file.name: file.read_bytes() for file in files("dayahead.web").joinpath("static").iterdir()
}
STATIC_VERSION = hashlib.sha256(repr(sorted(STATIC.items())).encode()).hexdigest()[:10]


def hours(first: int, last: int, periods: int) -> str:
    """The clock times that periods `first` to `last` span, such as 08:00–12:00."""
    step = times.period_minutes(periods)
    return f"{times.clock((first - 1) * step)}–{times.clock(last * step)}"


def file_name(key: str) -> str:
    """The name of the file at a key of the inbox: its number, then what its sender named it."""
    return unquote(key.rpartition("/")[2])


def with_file_names(text: str) -> str:
    """A message with each key of the inbox in it replaced by its file's name."""
    return re.sub(r"inbox/[0-9-]{10}/[^/\s]+/[^\s:,]+", lambda key: file_name(key[0]), text)


def bid_name(bid_id: str) -> str:
    """A bid's id to show. One that was made from its file's stored name gets the file's own."""
    return unquote(bid_id[7:]) if re.match("[0-9]{6}-.", bid_id) else bid_id


def with_code(text: str) -> Markup:
    """The text as HTML, with what is between backticks as code: our advice marks commands so."""
    parts = text.split("`")
    return Markup().join(
        Markup("<code>{}</code>").format(part) if at % 2 else part for at, part in enumerate(parts)
    )


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("dayahead.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals.update(
    DeskStep=DeskStep,
    advice=ADVICE,
    without_bids=WITHOUT_BIDS,
    hours=hours,
    static_version=STATIC_VERSION,
    lot=LOT_MWH,
    one_day=timedelta(days=1),
)
_templates.filters.update(
    bid_name=bid_name, file_name=file_name, with_code=with_code, with_file_names=with_file_names
)


def render(template: str, language: Language, /, **context: Any) -> str:
    """Fill in a template, which also gets the language as `t`, `now`, and `today` in Istanbul."""
    now = clock.now()
    today = now.astimezone(MARKET_ZONE).date()
    return _templates.get_template(template).render(t=language, now=now, today=today, **context)


def compile_templates() -> None:
    """Compile every template now, so that no request has to wait for that."""
    for name in _templates.list_templates():
        _templates.get_template(name)


def download(name: str, data: bytes) -> Response:
    """A reply with a file. An HTML page is shown, in a sandbox, and anything else is saved."""
    kind = MEDIA_TYPES[PurePath(name).suffix]
    if kind == "text/html":
        return Response(
            data, headers={"Content-Security-Policy": STORED_PAGE_POLICY}, media_type=kind
        )
    return attachment(name, data, kind)


def attachment(name: str, data: bytes, kind: str = "application/octet-stream") -> Response:
    """A reply with a file that the browser saves, and never shows."""
    saved = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(data, headers={"Content-Disposition": saved}, media_type=kind)
