"""Filling in the templates of the reports."""

import base64
import hashlib
from contextlib import suppress
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from jinja2.bccache import Bucket

from clearing.rules import MARKET_ZONE

TEMPLATES_IN = "operations.results.report"


def render(template: str, **content: Any) -> bytes:
    """Fill in the named template with the content, and give the page as UTF-8."""
    return _templates().get_template(template).render(content).encode(errors="replace")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(TEMPLATES_IN),
        bytecode_cache=_kept_templates(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = files(TEMPLATES_IN).joinpath("templates", "report.js").read_text("utf-8")
    # The page's policy lets only this script run, and nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    templates.globals |= {"script": script, "script_hash": digest, "currency": "TRY"}
    templates.filters |= {
        "money": "{:,.2f}".format,
        "change": "{:+,.2f}".format,
        "whole": "{:,.0f}".format,
    }
    templates.filters["words"] = lambda name: name.replace("_", " ")
    templates.filters["clock"] = lambda moment: (
        f"{datetime.fromisoformat(moment).astimezone(MARKET_ZONE):%Y-%m-%d %H:%M:%S}"
    )
    return templates


def _kept_templates() -> jinja2.BytecodeCache | None:
    """Jinja's own cache for this user: compiling a report takes longer than filling it in."""
    try:
        return _BestEffortCache()
    except (OSError, RuntimeError):
        return None


class _BestEffortCache(jinja2.FileSystemBytecodeCache):
    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):  # a full disk must not cost the report
            super().dump_bytecode(bucket)
