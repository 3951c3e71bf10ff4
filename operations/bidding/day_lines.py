"""Giving an open day its lines, and noticing a day that lacks them."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from clearing.rules import RuleSet
from operations.bidding.rule_changes import mend_rules
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import auction_rules, last_closure, reopening_of
from operations.day.step_log import ROUTINE, Act
from operations.day.timetable import timetable_of
from operations.participants.register import current_register
from storage.base import Corrupt, Store
from validation.reading.lines import read_lines
from validation.reading.notes import note_line
from validation.rule_sets import with_lines


def set_lines(
    market: Market,
    day: date,
    path: Path,
    force: bool = False,
    tell: Callable[[str], None] = lambda _: None,
    by: Act = ROUTINE,
) -> RuleSet:
    """Give an open day the file's lines in place of any earlier, and give its rules with them.

    Giving the same again changes nothing. Without `force`, raises `InputError` for a zone that a
    register with zones does not have, and `MarketError` if many standing bids would be refused.
    """
    store, timetable = market.store, timetable_of(market.store, day)
    if timetable.closing:
        raise MarketError(f"{day} is closed: give the file to `correct` or `reopen` as --rules")
    rules = auction_rules(market, day, reopening_of(store, timetable))
    file = read_lines(path, rules.periods)
    for note in file.notes:
        tell(f"note: {note_line(note)}")
    if not force and (register := current_register(store)) and register.zones:
        file.require_among(register.zones, "The register's zones are")
    if with_lines(rules, file) == rules:
        return rules
    return mend_rules(
        market, day, file, "the day's lines", force, tell, by.noting(file=str(path))
    ).rules


def lack_of_lines(
    store: Store, day: date, rules: RuleSet, named: Collection[str] = ()
) -> str | None:
    """Why the day needs lines, if its rules have none; else None. `named` are its bids' zones."""
    if rules.lines:
        return None
    if len(set(named) - {""}) > 1:
        return "it has no lines, but its bids name several zones"
    if (register := current_register(store)) and len(register.zones) > 1:
        return "it has no lines, but the register names several zones"
    with suppress(Corrupt):
        if (before := last_closure(store, day - timedelta(days=1))) and "lines" in before["rules"]:
            return "it has no lines, but the day before had"
    return None
