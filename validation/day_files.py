"""Reading a day's bids together with its lines."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from clearing.rules import RuleSet
from validation.reading.files import Reading, Source, read_sources
from validation.reading.lines import read_lines
from validation.rule_sets import with_lines


def read_day(
    books: Sequence[Source],
    day: date | None,
    rules: RuleSet,
    lines: Source | None = None,
    may_be_part: bool = False,
) -> tuple[Reading, RuleSet]:
    """The bids, and the rules with the lines in them.

    Raises `InputError` if a line ends in a zone that no bid names; but with `may_be_part`, not if
    all the bids are one participant's.
    """
    if lines is None:
        return read_sources(books, day, rules.periods, rules), rules
    file = read_lines(lines, rules.periods)
    rules = with_lines(rules, file)
    reading = read_sources(books, day, rules.periods, rules)
    names = set(reading.rows["participant"].unique())
    if names and not (may_be_part and len(names) == 1 and "" not in names):
        file.require_among(set(reading.rows["zone"].unique()) - {""}, "The bids' zones are")
    return replace(reading, notes=[*file.notes, *reading.notes]), rules
