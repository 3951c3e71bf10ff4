"""Limits on one file, checked before the work they guard. A real day is 2 MB, 50,000 rows."""

from dataclasses import dataclass

from validation.errors import UnreadableBook

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 40_000_000
MAX_COLUMNS = 2_000
MAX_TABLES = 1_000
MAX_CELL_CHARACTERS = 256
MAX_JSON_DEPTH = 20
CELLS_A_ROW = 20


def require_within(amount: int, limit: int, what: str, name: str) -> None:
    """Raise `UnreadableBook` if `amount` is over `limit`. `what` is its unit, `name` the file."""
    if amount > limit:
        raise UnreadableBook(f"{name}: over the limit of {limit:,} {what}")


@dataclass(frozen=True)
class Allowance:
    """The limits on one file: this module's, or a sender's own where those are lower."""

    rows: int | None = None
    unpacked_bytes: int | None = None

    def require_rows(self, count: int, name: str) -> None:
        """Raise `UnreadableBook` if the file `name` has more rows than are allowed."""
        require_within(count, min(self.rows or MAX_ROWS, MAX_ROWS), "rows", name)

    @property
    def most_cells(self) -> int:
        """`MAX_CELLS`, or `CELLS_A_ROW` for each row allowed."""
        return min(CELLS_A_ROW * self.rows, MAX_CELLS) if self.rows else MAX_CELLS

    def require_cells(self, count: int, name: str) -> None:
        """Raise `UnreadableBook` if the file `name` has more cells than `most_cells`."""
        require_within(count, self.most_cells, "cells", name)

    @property
    def most_bytes(self) -> int:
        """The most bytes that the file may have once it is unpacked."""
        return min(self.unpacked_bytes or MAX_UNPACKED_BYTES, MAX_UNPACKED_BYTES)

    def require_bytes(self, count: int, name: str) -> None:
        """Raise `UnreadableBook` if the file `name` unpacks to more than `most_bytes`."""
        require_within(count, self.most_bytes, "bytes unpacked", name)


FULL_ALLOWANCE = Allowance()
