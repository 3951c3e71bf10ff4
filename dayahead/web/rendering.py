"""Rendering the templates, with their filters, and making replies of files."""

import hashlib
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
from dayahead.web.language import Language
from dayahead.web.step_kinds import DeskStep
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
    hours=hours,
    static_version=STATIC_VERSION,
    lot=LOT_MWH,
    one_day=timedelta(days=1),
)
_templates.filters.update(file_name=file_name, with_code=with_code)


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
    saved = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(data, headers={"Content-Disposition": saved}, media_type=kind)
