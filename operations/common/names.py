"""The names that a participant may have."""

import unicodedata

from storage import keys
from validation.errors import InputError
from validation.reading.grid import cell_text


def participant_name(given: str) -> str:
    """The name, tidied as in a bid file. Raises `InputError` if no participant may have it."""
    name = cell_text(given)
    if not name.strip(".") or not name.isprintable() or "/" in name or "\\" in name:
        raise InputError(
            f"{given!r} cannot name a participant: it must be printable text without slashes"
        )
    if keys.decode(keys.encode(name)) != name:
        raise InputError(f"the participant's name {name[:20]!r}... is too long")
    return name


def folded(name: str) -> str:
    """The name as it is compared: without capitals, and with one i for Turkish's two."""
    plain = unicodedata.normalize("NFKC", name.strip()).casefold()
    return plain.replace("i\u0307", "i").replace("ı", "i")
