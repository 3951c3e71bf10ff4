"""Limits on one file, checked before the work they guard. A real day is 2 MB, 50,000 rows."""

from validation.errors import UnreadableBook

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 40_000_000
MAX_JSON_DEPTH = 20


def require_within(amount: int, limit: int, what: str, name: str) -> None:
    if amount > limit:
        raise UnreadableBook(f"{name}: over the limit of {limit:,} {what}")
