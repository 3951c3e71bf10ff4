"""The preprocessing stage: from a book to a reduced problem and a first valid matching."""

from clearing.book import BLOCK, FLEXIBLE, HOURLY, POINT_COLUMNS, Book
from clearing.preprocess.aggregation import aggregate
from clearing.preprocess.elimination import PriceBound, reference_prices
from clearing.preprocess.placements import place
from clearing.problem import Prepared, Problem, outcome_of
from clearing.repair import repair
from clearing.rules import PRICINGS


def reduce_book(book: Book) -> Problem:
    """The book as a `Problem`: a curve for each period, and options for the other bids."""
    knots, periods = aggregate(book.of_type(HOURLY, columns=POINT_COLUMNS), book.rules)
    pricing = PRICINGS.index(book.rules.pricing)
    placed = place(book.of_type(BLOCK, FLEXIBLE), book.rules.periods, pricing)
    return Problem(knots, periods, *placed, pricing)


def preprocess(book: Book) -> Prepared:
    """Reduce the book, find a first valid matching, and eliminate what cannot beat it."""
    problem = reduce_book(book)
    bound = PriceBound(problem, reference_prices(problem))
    matching = repair(problem, bound.matching()).matching
    first = outcome_of(problem, matching, bound.bound_try)
    if not len(problem.bids):
        first = outcome_of(problem, matching, first.surplus_try)
    return Prepared(problem, bound.prices, bound.eliminate(first.surplus_try), first)
