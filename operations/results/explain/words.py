"""Numbers as they read in a sentence."""

from collections.abc import Mapping
from typing import Any


def number(value: float, digits: int = 6, least: int = 2) -> str:
    """The value as text, with as many decimals as it needs, from `least` to `digits`."""
    whole, decimals = f"{round(value, digits) + 0.0:,.{digits}f}".split(".")
    return f"{whole}.{decimals.rstrip('0').ljust(least, '0')}".rstrip(".")


def trade(lots: float) -> str:
    """A signed quantity in words: `buys 5 lots`, `sells 1 lot` or `trades nothing`."""
    if not round(lots, 4):
        return "trades nothing"
    return (
        f"{'buys' if lots > 0 else 'sells'} {number(abs(lots), 4, 0)} "
        f"lot{'' if abs(lots) == 1 else 's'}"
    )


def periods_from(first: int, last: int) -> str:
    """A range of periods in words: `period 3`, or `periods 3 to 7`."""
    return f"period {first}" if first == last else f"periods {first} to {last}"


def place_of(change: Mapping[str, Any]) -> str:
    """The period of a change of price, with its zone if it has one."""
    return f"period {change['period']}" + (f" in {change['zone']!r}" if "zone" in change else "")
