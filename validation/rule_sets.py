"""Choosing a day's rule set from the shipped data, a name or a file."""

import json
import re
import tomllib
from collections.abc import Callable
from dataclasses import asdict, fields
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, get_args

from clearing.rules import MAX_PERIODS, PRICINGS, RuleSet
from validation.errors import InputError
from validation.reading.text import decode

DEFAULT_DAY = date(2017, 5, 3)
OPEN = "open"
MAX_PRICE = 100_000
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
    """A shipped set, or `base` as changed by a file, for as many periods as `base` has."""
    values = (
        _shipped()[rules] if rules in _shipped() else _from_file(Path(rules), lambda: asdict(base))
    )
    return rules_from({"periods": base.periods} | values)


def rules_from(values: Values) -> RuleSet:
    """A rule set from its values. Raises `InputError` for an unknown key or an unfit value.

    Every value is checked, so that a typing error cannot switch a limit off.
    """
    types, name = {field.name: field.type for field in fields(RuleSet)}, values.get("name")
    values = {key: None if value == "none" else value for key, value in values.items()}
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
    if not 1 <= rules.periods <= MAX_PERIODS:
        raise InputError(f"a day has 1 to {MAX_PERIODS} periods, not {rules.periods}")
    return rules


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
