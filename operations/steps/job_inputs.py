"""What an operator uploaded or typed, as the files that the commands' functions read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


def plain_name(uploaded: str) -> str:
    """An upload's name without its folders, in at most 60 printable characters; else `bids`.

    Some browsers send a whole path.
    """
    name = re.split(r"[/\\]", uploaded)[-1]
    return "".join(filter(str.isprintable, name)).strip(". ")[-60:] or "bids"


@contextmanager
def rules_file(text: str | None) -> Iterator[str | None]:
    """Write typed rules to a temporary file and yield its path; or None, if there is no text.

    Rules are typed out, never named, so that a page cannot read the server's own files.
    """
    if not text:
        yield None
        return
    with TemporaryDirectory(prefix="dayahead-") as folder:
        (path := Path(folder) / "typed rules").write_text(text, encoding="utf-8")
        yield str(path)
