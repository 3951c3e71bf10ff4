"""Which of a table's columns gives what. Every other column and title is refused or listed."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.rules import RuleSet
from clearing.units import Flags
from validation.errors import UnreadableBook
from validation.reading import doubts, limits
from validation.reading.grid import cell_text, column_letters, fold, is_filled, shown, words
from validation.reading.headings import Heading, heading_of
from validation.reading.layouts import REQUIRED, lacking
from validation.reading.notes import Note, not_read
from validation.reading.numbers import readings
from validation.reading.table import Cells, Remark, Table
from validation.reading.texts import Texts
from validation.reading.times import hours_of
from validation.reading.titles import day_in
from validation.reading.vocabulary import LOT, SIDE_OF, TYPE_OF, TYPE_WORDS, only

STATED_IN_TITLES = ("delivery_day", "unit", "currency", "direction", "status", "bid_type")
UNSURE_DAYS = ("tarih", "date", "gun", "day")
"""Above a table these may well give the day on which it was written."""
PLAIN_RULES = RuleSet("open")
OF_BLOCKS = {"num_periods", "end_period", "link", "bucket_id", "exclusive_group"}
"""A table with one of these columns is not one of plain orders."""
AREAS = ("area", "biddingarea", "pricearea")
REGION = re.compile(r"(?i)(TR\d*)?")


class Given(NamedTuple):
    """A column that is read: what its heading means, the heading as written, and its cells."""

    heading: Heading
    title: object
    cells: Cells


@dataclass
class Mapping:
    """A table with the columns that are read, by the book's names, and notes on the rest."""

    table: Table
    given: dict[str, Given] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    cancellations: list[tuple[Flags, str]] = field(default_factory=list)
    """Rows that a column of comments calls cancelled, and that column."""
    rules: RuleSet = PLAIN_RULES
    has_zones: bool = False
    """A region is then a zone."""
    has_orders: bool = False
    """Each of its rows is an order of its own."""

    def cells(self, column: str) -> Cells:
        """The cells that give a column; all empty if the table has no such column."""
        found = self.given.get(column)
        return found.cells if found else Cells(np.full(len(self.table.rows), -1), [])

    def state(self, heading: Heading, title: object, value: object) -> None:
        """Add a column in which every row has one value, as a title states it."""
        self.given[heading.column] = Given(
            heading, title, Cells.constant(value, len(self.table.rows))
        )

    def types(self) -> Texts:
        """Each row's bid type: hourly, block or flexible, or empty if its cell is none of them."""
        kinds = self.cells("bid_type")
        return kinds.spread_texts([TYPE_OF.get(fold(text), "") for text in kinds.texts])


def mapped(table: Table, rules: RuleSet = PLAIN_RULES, has_zones: bool = False) -> Mapping:
    """Work out what each column and title of a table gives.

    Raises `UnreadableBook` if a needed column is missing, if two disagree, or if something that is
    not read seems to change the trade.
    """
    limits.require_within(len(table.header), limits.MAX_COLUMNS, "columns", table.name)
    mapping, rivals, unknown = (
        Mapping(table, rules=rules, has_zones=has_zones),
        defaultdict(list),
        [],
    )
    for place, (title, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        _check_quotes(table, title, cells)
        if heading := _meaning(title, cells, mapping):
            rivals[heading.column].append(Given(heading, title, cells))
        else:
            unknown.append(place)
    for column, found in rivals.items():
        mapping.given[column] = _choose(found, mapping)
    unread = [cell for remark in table.remarks for cell in _read_remark(remark, mapping)]
    named = "delivery_day" not in mapping.given and table.title and day_in(table.title)
    if named and (named.is_delivery or len(words(table.title)) == 3):  # a sheet for each day
        mapping.state(Heading("delivery_day"), table.title, named.day)
    _require_columns(mapping)
    for given in mapping.given.values():
        _check_cells(table, given)
    for place in unknown:
        _pass_over(place, mapping)
    _check_remarks([table.title, *unread], mapping)
    return mapping


def _meaning(title: object, cells: Cells, mapping: Mapping) -> Heading | None:
    """What a column's heading means, or None if the column is not one that is read.

    A heading that has other uses counts only with cells that fit it.
    """
    heading, name = heading_of(title, mapping.rules.currency), mapping.table.name
    if mapping.has_zones and (fold(title) in AREAS or (heading and heading.column == "region")):
        return Heading("zone", is_synonym=True)
    if not heading:
        return None
    if heading.column == "region":
        return heading if all(map(REGION.fullmatch, cells.texts)) else None
    if heading.column == "zone":
        return None if any(map(doubts.is_time_zone, cells.texts)) else heading
    if heading.column == "submission":
        return heading if all(re.fullmatch(r"\d{0,9}", text) for text in cells.texts) else None
    if heading.column == "bid_type" and (values := set(map(fold, cells.texts)) - {""}):
        if values - set(TYPE_OF) and values <= set(SIDE_OF):
            return Heading("direction", is_synonym=True)
        if heading.is_synonym and values <= {"b", "s"}:
            raise UnreadableBook(
                f"{name}: in column {shown(title)}, B and S could be buy and sell, or block and "
                "hourly. Write the words in full"
            )
    return heading


def _choose(rivals: list[Given], mapping: Mapping) -> Given:
    """The one to read of columns that give the same thing. The others must add nothing."""
    name = mapping.table.name
    chosen, *others = sorted(
        rivals, key=lambda g: (bool(g.heading.fault), g.cells.is_empty, g.heading.is_synonym)
    )
    if chosen.heading.fault:
        raise UnreadableBook(f"{name}: column {shown(chosen.title)} {chosen.heading.fault}")
    for other in others:
        if not _adds_nothing(other, chosen):
            raise UnreadableBook(
                f"{name}: columns {shown(chosen.title)} and {shown(other.title)} both give the "
                f"{chosen.heading.column}. Keep one"
            )
        mapping.notes.append(
            not_read(name, f"column {shown(other.title)}, since {shown(chosen.title)} is read")
        )
    return chosen


def _adds_nothing(other: Given, chosen: Given) -> bool:
    column = chosen.heading.column
    if not (other.heading.is_synonym or chosen.heading.is_synonym or other.heading.fault):
        return False
    if other.heading.side != chosen.heading.side:
        return False
    if other.cells.is_empty or column in ("bid_id", "participant", "bucket_id"):
        return True
    if other.heading.fault:
        return column != "quantity" and not chosen.cells.where(lambda text: not text).any()
    if column == "delivery_day":
        return fold(other.title) in UNSURE_DAYS and fold(chosen.title) not in UNSURE_DAYS
    if column in ("period", "quantity"):
        one, two = (_figures(given) for given in (chosen, other))
        return any(np.allclose(one, two + shift, equal_nan=True) for shift in _shifts(column))
    one, two = (given.cells.spread(given.cells.texts) for given in (chosen, other))
    return bool((one == two).all())


def _shifts(column: str) -> tuple[int, ...]:
    return (0, 1) if column == "period" else (0,)


def _figures(given: Given) -> np.ndarray:
    """A column's values, enough to compare it with another: lots, or hours from either start."""
    if given.heading.column == "quantity":
        scale = 1 if given.heading.unit in (None, LOT) else 10
        values = [scale * min(readings(c).values(), default=np.nan) for c in given.cells.cells]
    else:
        starts = [hours_of(cell)[:1] for cell in given.cells.cells]
        values = [np.fmin(h[0].number, h[0].minute / 60) if h else np.nan for h in starts]
    found: np.ndarray = given.cells.spread(values, float)
    return found


def _read_remark(remark: Remark, mapping: Mapping) -> list[object]:
    """Read titles such as `Birim: MWh` as columns. Gives the cells that are left."""
    cells = [cell for cell in remark.cells if is_filled(cell)]
    if not remark.is_title:
        return cells
    left = []
    while cells:
        cell = cells.pop(0)
        key, colon, rest = cell_text(cell).partition(":")
        heading, value = heading_of(key), rest.strip() or next(iter(cells), None)
        is_sure = mapping.table.is_matrix or fold(key) not in UNSURE_DAYS
        if heading and value and is_sure and heading.column in STATED_IN_TITLES:
            if heading.column not in mapping.given:
                mapping.state(heading, key, value)
                cells = cells if rest.strip() else cells[1:]
                continue
        elif heading and not colon and mapping.table.is_matrix and heading.column == "quantity":
            quantity = mapping.given["quantity"]
            if not (heading.fault or quantity.heading.unit):
                mapping.given["quantity"] = quantity._replace(heading=heading, title=cell)
                continue
        left.append(cell)
    text = " ".join(map(cell_text, left))[: limits.MAX_CELL_CHARACTERS]
    if (named := day_in(text)) and named.is_delivery and "delivery_day" not in mapping.given:
        mapping.state(Heading("delivery_day"), text, named.day)
    elif left:
        mapping.notes.append(not_read(mapping.table.name, f"row {remark.row}, {shown(text)}"))
    return left


def _require_columns(mapping: Mapping) -> None:
    table, given = mapping.table, mapping.given
    titles = [cell for remark in table.remarks if remark.is_title for cell in remark.cells]
    hints = [only(TYPE_WORDS, cell) for cell in [table.title, *titles]]
    kinds = set(filter(None, [*hints, "bid_id" in given and given["bid_id"].heading.bid_type]))
    if "bid_type" not in given and "bid_id" in given and len(kinds) == 1:
        mapping.state(Heading("bid_type"), None, kinds.pop())
    elif mapping.rules.steps and not OF_BLOCKS & set(given):
        if "bid_type" in given:
            mapping.has_orders = "bid_id" not in given and bool((mapping.types() == HOURLY).all())
        elif kinds <= {HOURLY}:
            mapping.has_orders = True
            mapping.state(Heading("bid_type"), None, HOURLY)
    spared = {"bid_id"} if mapping.has_orders else set()
    if "bid_type" in given and (mapping.types() == FLEXIBLE).all():
        spared.add("period")
    if missing := [column for column in REQUIRED if column not in {*given, *spared}]:
        raise UnreadableBook(lacking(table.name, table.header, missing))


def _check_quotes(table: Table, title: object, cells: Cells) -> None:
    """Raise `UnreadableBook` if a cell of a text file seems to hold whole rows.

    Two stray quotes make one cell of all the rows between them, and those bids would vanish.
    """
    if not table.delimiter or not ("\n" in cells.joined or "\r" in cells.joined):
        return
    swallowed = cells.where(
        lambda text: (
            re.search("[\r\n]", text) and text.count(table.delimiter) >= len(table.header) - 1
        )
    )
    _refuse_cell(table, swallowed, title, "runs over several lines; check its quotes")


def _check_cells(table: Table, given: Given) -> None:
    most, texts = limits.MAX_CELL_CHARACTERS, given.cells.texts
    if max(map(len, texts)) > most:
        long = given.cells.where(lambda text: len(text) > most)
        _refuse_cell(table, long, given.title, f"is over the limit of {most} characters")
    if re.search("[\r\n]", "".join(texts)):
        broken = given.cells.where(lambda text: re.search("[\r\n]", text))
        _refuse_cell(table, broken, given.title, "runs over several lines; check its quotes")


def _refuse_cell(table: Table, where: Flags, title: object, fault: str) -> None:
    if where.any():
        row = table.rows[where][0]
        raise UnreadableBook(f"{table.name}, row {row}: {shown(title)[1:-1] or 'a cell'} {fault}")


def _pass_over(place: int, mapping: Mapping) -> None:
    table = mapping.table
    title, cells = table.header[place], table.columns[place]
    called = shown(title) if is_filled(title) else f"{column_letters(place + 1)} (no heading)"
    if not cells.is_empty:
        doubt = doubts.column_doubt(title, cells, mapping.given, mapping.rules.currency)
        if not doubt and "link" not in mapping.given:
            is_block = mapping.types() == BLOCK
            doubt = "link" * doubts.names_other_blocks(cells, mapping.cells("bid_id"), is_block)
        if doubt:
            raise UnreadableBook(
                f"{table.name}: column {called} is not one that is read, but it seems to give the "
                f"{doubt}, which would change the trade. {_how_to_mend(doubt)}"
            )
        if (cancelled := doubts.says_cancelled(cells)) is not None:
            mapping.cancellations.append((cancelled, called))
    if is_filled(title) or not cells.is_empty:
        mapping.notes.append(not_read(table.name, f"column {called}"))


def _how_to_mend(doubt: str) -> str:
    is_known = heading_of(doubt) is not None
    return f"Head it {doubt!r} if it does, and else take it out" if is_known else "Take it out"


def _check_remarks(remarks: list[object], mapping: Mapping) -> None:
    quantity, price = mapping.given["quantity"], mapping.given["price"]
    if not any(remarks) or quantity.cells.is_empty:
        return
    stated = set(mapping.given)
    stated |= {"unit"} if quantity.heading.unit else set()
    stated |= {"currency"} if price.heading.unit else set()
    stated |= {"direction"} if quantity.heading.side or price.heading.side else set()
    buys = any(value > 0 for cell in quantity.cells.cells for value in readings(cell).values())
    for cell in remarks:
        if advice := doubts.remark_doubt(cell, stated, buys, mapping.rules.currency):
            raise UnreadableBook(f"{mapping.table.name}: {advice}")
