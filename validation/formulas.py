"""Keeping text from becoming a formula when a spreadsheet opens our CSV, and undoing that.

Turkish Excel splits a line at semicolons, even within quotes that it does not expect, so a cell may
also start after one of those, a tab or a line's end.
"""

import re

STARTS = "(^|[;\t\r\n])"
RISKY = "['\" ]*[-=+@\t\r\uff1d\uff0b\uff0d\uff20]"
"""What gets an apostrophe in front. That includes such text already behind apostrophes, so that
reading can take exactly one away."""

_UNGUARDED, _GUARDED = re.compile(f"{STARTS}(?={RISKY})"), re.compile(f"{STARTS}'(?={RISKY})")


def guarded(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet could see a formula begin."""
    return _UNGUARDED.sub(r"\1'", text)


def unguarded(text: str) -> str:
    """The text that `guarded` made this from."""
    return _GUARDED.sub(r"\1", text) if "'" in text else text
