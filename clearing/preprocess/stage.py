"""The preprocessing stage: from a book to a reduced problem and a first valid matching."""

from clearing.book import BLOCK, FLEXIBLE, HOURLY, POINT_COLUMNS, Book
from clearing.preprocess.aggregation import curves_of, net_demands
from clearing.preprocess.elimination import PriceBound, reference_prices
from clearing.preprocess.placements import place
from clearing.preprocess.zones import network_of
from clearing.problem import Prepared, Problem, outcome_of
from clearing.repair import repair
from clearing.rules import PRICINGS


def reduce_book(book: Book) -> Problem:
    """The book as a `Problem`: a curve for each period, and options for the other bids."""
    rules, pricing = book.rules, PRICINGS.index(book.rules.pricing)
    hourly = (book.in_zone(zone).of_type(HOURLY, columns=POINT_COLUMNS) for zone in rules.zones)
    sums = [one for rows in hourly for one in net_demands(rows, rules)]
    placed = place(book.of_type(BLOCK, FLEXIBLE), rules.periods, pricing, rules.zones)
    problem = Problem(*curves_of(sums), *placed, pricing)
    if not rules.lines:
        return problem
    return problem._replace(network=network_of(sums, problem.lots, rules))


def preprocess(book: Book) -> Prepared:
    """Reduce the book, find a first valid matching, and eliminate what cannot beat it."""
    problem = reduce_book(book)
    bound = PriceBound(problem, reference_prices(problem))
    matching = repair(problem, bound.matching()).matching
    first = outcome_of(problem, matching, bound.bound_try)
    if not len(problem.bids):
        first = outcome_of(problem, matching, first.surplus_try)
    return Prepared(problem, bound.prices, bound.eliminate(first.surplus_try), first)
