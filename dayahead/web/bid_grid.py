"""Bids as a grid of text, to show and to edit; and a grid as a file of the bid service's JSON."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import groupby

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.rules import RuleSet
from dayahead.web.forms import Form
from operations.language.languages import Language
from operations.views.own_bids import Bid
from storage.documents import sha256
from validation.errors import InputError
from validation.reading.numbers import readings
from validation.reading.records import Json
from validation.reading.times import clock, period_minutes

PRICES = "prices"
"""Stands for the period in a row of prices, which heads the rows of quantities under it."""
USUAL_COLUMNS, SPARE_COLUMNS, SPARE_ROWS, PLACED_COLUMNS = 12, 3, 2, 6
TIME = re.compile(r"([0-9]{1,2})[:.]([0-9]{2})(:00)?")


class CellError(InputError):
    """A cell cannot be read. `place` is its table and its row, from 0."""

    def __init__(self, text: str, place: tuple[str, int]) -> None:
        super().__init__(text)
        self.place = place


@dataclass
class Grid:
    """A table for each type of bid. Quantities are in MWh, and a sale's are negative.

    An hourly row is its period or `PRICES`, an id, and its cells. A block's is its id, start, end,
    price, quantities and parent; a flexible bid's has its duration in place of a parent.
    """

    periods: int
    rows: dict[str, list[list[str]]] = field(default_factory=lambda: defaultdict(list))

    @classmethod
    def of(cls, t: Language, bids: Sequence[Bid], rules: RuleSet, spare: bool = False) -> "Grid":
        """The bids as text. With `spare`, every period has a row, and there is room for more."""
        grid, step = cls(rules.periods), period_minutes(rules.periods)
        curves = [bid for bid in bids if bid.bid_type == HOURLY]
        bare = set(range(1, rules.periods + 1)) - {bid.period for bid in curves} if spare else ()
        curves += [Bid("", HOURLY, period, period, [], [], "") for period in bare]
        for group in _groups(sorted(curves, key=lambda bid: bid.period)):
            points = {point for bid in group for point in _columns_of(bid)}
            *prices, cap = sorted(points | {(rules.price_floor, 0), (rules.price_cap, 0)})
            columns = [*prices, *[None] * (SPARE_COLUMNS * spare), cap]
            grid.rows[HOURLY].append([PRICES, "", *(_text(t, at and at[0]) for at in columns)])
            for bid in group:
                lots = dict(zip(_columns_of(bid), bid.lots, strict=True))
                cells = (_text(t, lots[at] / 10 if at in lots else None) for at in columns)
                grid.rows[HOURLY].append([str(bid.period), bid.bid_id, *cells])
        for bid in (bid for bid in bids if bid.bid_type != HOURLY):
            amounts = bid.lots[:1] if len(set(bid.lots)) == 1 else bid.lots
            span = clock((bid.period - 1) * step), clock(bid.end_period * step)
            figures = _text(t, bid.prices[0]), "; ".join(_text(t, lots / 10) for lots in amounts)
            last = bid.parent if bid.bid_type == BLOCK else str(len(bid.lots))
            grid.rows[bid.bid_type].append([bid.bid_id, *span, *figures, last])
        return grid.with_more_rows() if spare else grid

    @classmethod
    def posted(cls, form: Form) -> "Grid":
        """The grid that a form holds: a field for each row, with a value for each cell."""
        grid = cls(min(max(int(form.number("periods") or 24), 1), 96))
        for name, cells in form.fields.items():
            if (kind := name.rpartition("-")[0]) in (HOURLY, BLOCK, FLEXIBLE):
                width = max(len(cells), 2) if kind == HOURLY else PLACED_COLUMNS
                grid.rows[kind].append([*map(str.strip, cells), *[""] * width][:width])
        return grid

    def with_more_rows(self) -> "Grid":
        """The same grid, with more empty rows for blocks and flexible bids."""
        for kind in (BLOCK, FLEXIBLE):
            self.rows[kind] += [[""] * PLACED_COLUMNS for _ in range(SPARE_ROWS)]
        return self

    def with_more_columns(self) -> "Grid":
        """The same grid, with more empty columns for prices."""
        for row in self.rows[HOURLY]:
            row[max(len(row) - 1, 2) : -1] = [""] * SPARE_COLUMNS
        return self

    def digests(self) -> dict[str, str]:
        """A hash of each type's bids, by which a later grid shows which types were changed."""
        return {
            kind: sha256(json.dumps([offer for _, offer in self._offers(kind)]).encode())[:16]
            for kind in (HOURLY, BLOCK, FLEXIBLE)
        }

    def file(self, day: date, kinds: Sequence[str]) -> tuple[bytes, list[tuple[str, int]]]:
        """The file that sets the bids of those types, and where each of its offers is in the grid.

        A type with no bids is withdrawn. Raises `CellError` for a cell that cannot be read.
        """
        offers = {kind: list(self._offers(kind)) for kind in kinds}
        requests = [
            {
                "deliveryDay": str(day),
                "offerType": kind.upper(),
                "offerDetails": [o for _, o in own],
            }
            for kind, own in offers.items()
        ]
        places = [(kind, row) for kind, own in offers.items() for row, _ in own]
        return json.dumps(requests, ensure_ascii=False).encode(errors="replace"), places

    def _offers(self, kind: str) -> Iterator[tuple[int, Json]]:
        prices: list[float | None] = []
        for place, row in enumerate(self.rows[kind]):
            try:
                if kind == HOURLY and row[0] == PRICES:
                    prices = [_number(cell) if cell else None for cell in row[2:]]
                elif kind == HOURLY and any(row[2:]):
                    yield place, _curve(row, prices)
                elif kind != HOURLY and any(row):
                    yield place, self._placed(kind, row)
            except InputError as error:
                raise CellError(str(error), (kind, place)) from None

    def _placed(self, kind: str, row: list[str]) -> Json:
        name, start, end, price, amounts, last = row
        is_any_time = kind == FLEXIBLE and not (start or end)
        first, stop = (0, self.periods) if is_any_time else map(self._boundary, (start, end))
        lots = [_lots(amount) for amount in amounts.split(";")]
        offer: Json = {"startPeriod": first + 1, "endPeriod": stop}
        offer["offerPrices"] = [{"price": _number(price), "amount": each} for each in lots]
        if kind == BLOCK:
            return offer | {"block": name, "relatedBlock": last, "duration": stop - first}
        length = _number(last) if last else len(lots)
        return offer | {
            "offerDetailId": name,
            "duration": int(length) if not length % 1 else length,
        }

    def _boundary(self, text: str) -> int:
        """How many periods have passed at that time."""
        step, found = period_minutes(self.periods), TIME.fullmatch(text)
        if (
            not found
            or (minutes := 60 * int(found[1]) + int(found[2])) % step
            or int(found[2]) > 59
        ):
            raise InputError(f"{text[:30]!r} is not the start or the end of a period, like 08:00")
        return minutes // step


def _columns_of(bid: Bid) -> list[tuple[float, int]]:
    """Each point's price, and how many before it have the same: a step has two columns."""
    return [(price, nth) for price, run in groupby(bid.prices) for nth, _ in enumerate(run)]


def _groups(curves: Sequence[Bid]) -> Iterator[list[Bid]]:
    """Runs of curves that can share a row of prices without making it very long."""
    group, prices = list[Bid](), set[float]()
    for bid in curves:
        if len(prices | {*bid.prices}) > max(USUAL_COLUMNS, len(prices), len(bid.prices)):
            yield group
            group, prices = [], set()
        group.append(bid)
        prices |= {*bid.prices}
    yield from [group] * bool(group)


def _curve(row: list[str], prices: list[float | None]) -> Json:
    points = []
    for price, cell in zip([*prices, *[None] * len(row)], row[2:], strict=False):
        if cell and price is None:
            raise InputError(f"the quantity {cell[:30]!r} has no price above it")
        points += [{"price": price, "amount": _lots(cell)}] if cell else []
    points.sort(key=lambda point: point["price"] or 0)
    period = int(_number(row[0]))
    return {"offerDetailId": row[1], "startPeriod": period, "duration": 1, "offerPrices": points}


def _number(text: str) -> float:
    """A paste may come from a spreadsheet in either language, so either decimal mark is taken."""
    if not (values := sorted(set(readings(text.strip()).values()))):
        raise InputError(f"{text[:30]!r} is not a number")
    if len(values) > 1:
        raise InputError(f"{text[:30]!r} can be read in two ways: leave out the thousands' mark")
    return values[0]


def _lots(text: str) -> float:
    return float(Decimal(str(_number(text))) * 10)


def _text(t: Language, value: float | None) -> str:
    """Without groups of digits, and with two decimals at most, so that it reads only one way."""
    plain = "" if value is None else f"{value + 0.0:.2f}".rstrip("0").rstrip(".")
    return plain.replace(".", t.decimal_mark)
