"""Choosing a day's rule set from the shipped data, a name or a file."""

import json
import re
import tomllib
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, get_args

from clearing.rules import MAX_PERIODS, MAX_ZONES, PRICINGS, Line, RuleSet
from validation.errors import InputError
from validation.reading.lines import LinesFile, read_lines
from validation.reading.text import decode

DEFAULT_DAY = date(2017, 5, 3)
OPEN = "open"
MAX_PRICE, MAX_LINE_LOTS = 100_000, 10**12
GROUPED = re.compile(
    r"""^[^#\n]*?(\w+)["']?\s*[=:]\s*(-?[1-9]\d{0,2}\.\d\d0)(?![\d_eE])""", re.MULTILINE
)
"""A number such as 5.000, which in Turkish is five thousand."""

Values = dict[str, Any]


def load_rules(
    rules: str | Path | RuleSet | None = None, day: date | None = None, periods: int | None = None
) -> RuleSet:
    """The rules of `day`, or the set named by `rules`, or the day's as changed by that file."""
    if isinstance(rules, RuleSet):
        values = asdict(rules)
    elif rules is None:
        values = _of_day(day)
    elif isinstance(rules, str) and rules in _shipped():
        values = _shipped()[rules]
    else:
        values = _from_file(Path(rules), lambda: _of_day(day))
    return rules_from(values | ({} if periods is None else {"periods": periods}))


def changed_rules(base: RuleSet, rules: str) -> RuleSet:
    """A shipped set, or `base` as changed by a file, with the periods and lines of `base`.

    If the file is one of lines, it changes only those.
    """
    try:
        values = _shipped().get(rules) or _from_file(Path(rules), lambda: asdict(base))
    except InputError as fault:
        try:
            return with_lines(base, read_lines(rules, base.periods))
        except InputError as error:
            raise error if type(error) is InputError and Path(rules).is_file() else fault from None
    return rules_from({"periods": base.periods, "lines": base.lines} | values)


def with_lines(rules: RuleSet, file: LinesFile) -> RuleSet:
    """The rules with the file's lines in place of any that they had."""
    return load_rules(replace(rules, lines=file.lines(rules.periods)))


def rules_from(values: Values) -> RuleSet:
    """A rule set from its values. Raises `InputError` for an unknown key or an unfit value.

    Every value is checked, so that a typing error cannot switch a limit off.
    """
    types, name = {field.name: field.type for field in fields(RuleSet)}, values.get("name")
    values = {key: None if value == "none" else value for key, value in values.items()}
    lines = values.pop("lines", ())
    if values.get("price_cap", 0) is None:
        raise InputError(
            f"the price cap changed monthly from {name} and is not shipped: "
            "pass --rules FILE, with a line such as `price_cap = 1345`"
        )
    for key, value in values.items():
        if key not in types:
            raise InputError(f"rules {name}: unknown key {key!r}; the keys are {', '.join(types)}")
        allowed = set(get_args(types[key])) or {types[key]}
        if float in allowed and type(value) is int:
            values[key] = value = float(value)
        is_limit = type(None) in allowed and isinstance(value, int | float)
        if type(value) not in allowed or (is_limit and not value >= 0):
            raise InputError(f"rules {name}: {key} cannot be {value!r}")
    rules = RuleSet(**values)
    if not -MAX_PRICE <= rules.price_floor < rules.price_cap <= MAX_PRICE:
        raise InputError(
            f"rules {name}: the floor must be under the cap, both within {MAX_PRICE:,}"
        )
    if any(round(price, 2) != price for price in (rules.price_floor, rules.price_cap)):
        raise InputError(f"rules {name}: the floor and the cap must be in steps of 0.01")
    if rules.pricing not in PRICINGS:
        raise InputError(
            f"rules {name}: pricing is one of {', '.join(PRICINGS)}, not {rules.pricing!r}"
        )
    if not re.fullmatch("[A-Z]{3}", rules.currency):
        raise InputError(f"rules {name}: currency is a code such as 'EUR', not {rules.currency!r}")
    if not 1 <= rules.periods <= MAX_PERIODS:
        raise InputError(f"a day has 1 to {MAX_PERIODS} periods, not {rules.periods}")
    return replace(rules, lines=_checked_lines(lines, rules))


def _checked_lines(given: Any, rules: RuleSet) -> tuple[Line, ...]:
    """Lines from their stored form, sorted. A file of lines has had clearer errors by now."""
    try:
        lines = sorted(Line(start, end, tuple(lots)) for start, end, lots in given)
    except (TypeError, ValueError):
        raise InputError(f"rules {rules.name}: each line is its two zones and its lots") from None
    for start, end, lots in lines:
        what = f"the line from {start!r} to {end!r}"
        if not (isinstance(start, str) and isinstance(end, str) and "" != start != end != ""):
            raise InputError(f"{what} must join two zones")
        if len(lots) != rules.periods:
            raise InputError(f"{what} has {len(lots)} periods, and the day has {rules.periods}")
        if not all(type(each) is int and 0 <= each <= MAX_LINE_LOTS for each in lots):
            raise InputError(f"{what} must carry whole lots, from 0 to {MAX_LINE_LOTS:,}")
    if len({line[:2] for line in lines}) < len(lines):
        raise InputError(f"rules {rules.name}: a line is given twice")
    if len({zone for line in lines for zone in line[:2]}) > MAX_ZONES:
        raise InputError(f"a day has at most {MAX_ZONES} zones")
    return tuple(lines)


def days_of_change() -> list[date]:
    """The first delivery day of each shipped rule set."""
    return sorted(map(date.fromisoformat, _changes()))


def days_with_cap(cap: float) -> list[str]:
    """The days on which that price cap came into force."""
    return [day for day, changes in _changes().items() if changes.get("price_cap") == cap]


@cache
def _changes() -> dict[str, Values]:
    return tomllib.loads(files("validation").joinpath("rule_sets.toml").read_text("utf-8"))


@cache
def _shipped() -> dict[str, Values]:
    sets: dict[str, Values] = {OPEN: {"name": OPEN}}
    values: Values = {}
    for day, changes in sorted(_changes().items()):
        sets[day] = values = values | changes | {"name": day}
    return sets


def _of_day(day: date | None) -> Values:
    started = [start for start in _changes() if start <= (day or DEFAULT_DAY).isoformat()]
    if not started:
        raise InputError(f"no rules are shipped for {day}: they start on {min(_changes())}")
    return _shipped()[max(started)]


def _from_file(path: Path, default: Callable[[], Values]) -> Values:
    try:
        text = decode(path.read_bytes(), str(path))
        changes = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except OSError as error:
        raise InputError(
            f"rules {path}: {error.strerror}. Give a file or one of {', '.join(_shipped())}"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"rules {path}: not valid TOML or JSON: {error}") from error
    if doubtful := GROUPED.search(text):
        key, number = doubtful.groups()
        raise InputError(
            f"rules {path}: {key} = {number} could be {float(number):g} or "
            f"{number.replace('.', '')}: write one of those"
        )
    base = changes.pop("base", None)
    if base is not None and str(base) not in _shipped():
        raise InputError(f"rules {path}: base must be one of {', '.join(_shipped())}, not {base!r}")
    values: Values = (_shipped()[str(base)] if base else default()) | {"name": path.name} | changes
    return values
