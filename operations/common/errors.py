"""The market's errors: a request that is not allowed, a halted day and a failed verification."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pandas as pd

    from validation.reading.notes import Note


class MarketError(RuntimeError):
    """The request was understood, but the market's state or rules do not allow it.

    `DayHalted` and `VerificationFailed` are kinds of it.
    """


class DayHalted(MarketError):
    """The book is not fit to be cleared, so the day has no result. The message gives the cause.

    Attributes:
        refused: The refused bids, with the columns that `dayahead.validate` gives. If the fault is
            the whole book's, it is empty or None.
        notes: What in the bid files was not read, as in `Result.notes`.
    """

    def __init__(
        self, cause: str, refused: pd.DataFrame | None = None, notes: Sequence[Note] = ()
    ) -> None:
        super().__init__(cause)
        self.refused, self.notes = refused, list(notes)


class VerificationFailed(MarketError):
    """A result breaks the market's rules, so it is not returned, written or published."""
