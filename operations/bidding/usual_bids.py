"""Comparing a whole book with like days, as two Great Expectations suites."""

from typing import NamedTuple

from clearing.book import Book
from operations.bidding.history import History
from storage.documents import Document
from validation.footprint import footprint_of
from validation.habits import Unusual, unusual_bidders
from validation.quality import check_market
from validation.range_rules import Finding


class Comparison(NamedTuple):
    """How a book differs from like days: in the whole market's totals, and by participant."""

    market: list[Finding]
    unusual: list[Unusual]
    suites: dict[str, Document]
    """Their results, by name."""

    def findings(self) -> list[Finding]:
        """All the findings: the whole market's, then each of the unusual bidders'."""
        return [*self.market, *(Finding(one["checks"][0], one["finding"]) for one in self.unusual)]


NOTHING = Comparison([], [], {"data_quality": {}, "habits": {}})


def compare_with(history: History, book: Book) -> Comparison:
    """Run both suites on the book against the like days; `NOTHING` if there are none."""
    if not history.days:
        return NOTHING
    from validation.expectations import Suite

    totals, habits, today = Suite("data_quality"), Suite("habits"), footprint_of(book)
    market = check_market(today.profile(), [day.profile() for day in history.footprints], totals)
    unusual = (
        unusual_bidders(today, history.footprints, habits, yesterday=history.yesterday)
        if names_its_bidders(book)
        else []
    )
    return Comparison(market, unusual, {suite.name: suite.document for suite in (totals, habits)})


def names_its_bidders(book: Book) -> bool:
    """Whether at least half the book's rows name a participant.

    If they do not, nobody can be called missing.
    """
    return bool(2 * (book.rows["participant"] == "").sum() <= len(book.rows))
