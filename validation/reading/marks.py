"""What a sheet says about its cells beyond their values, and how much room they would take."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from validation.reading.grid import BadCell, Grid, is_filled
from validation.reading.limits import Allowance
from validation.reading.measures import Measured, with_measure

Attributes = dict[str, str]


@dataclass
class Room:
    """A count of the cells and characters that a whole workbook takes, against its allowance.

    A reader fills the rectangle around all cells, and copies each text.
    """

    name: str
    allowance: Allowance
    cells: int = 0
    characters: int = 0

    def take(self, cells: int = 0, characters: int = 0) -> None:
        """Count more cells and characters, and raise `UnreadableBook` if over the allowance."""
        self.cells, self.characters = self.cells + cells, self.characters + characters
        self.allowance.require_cells(self.cells, self.name)
        self.allowance.require_bytes(self.characters, self.name)


@dataclass
class Marks:
    """A sheet's size, and what sets cells apart. Rows and columns count from 1."""

    height: int = 0
    width: int = 0
    is_hidden: bool = False
    bad: dict[tuple[int, int], BadCell] = field(default_factory=dict)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """Top, left, bottom and right."""
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    struck: set[tuple[int, int]] = field(default_factory=set)
    measures: dict[tuple[int, int], str] = field(default_factory=dict)
    """The unit or currency that a cell's format shows."""

    def note(self, place: tuple[int, int], measure: str, is_struck: bool) -> None:
        """Note what a cell's style adds to its value."""
        if measure:
            self.measures[place] = measure
        if is_struck:
            self.struck.add(place)

    def reach(self, row: int, column: int, room: Room) -> None:
        """Extend the sheet to that row and column, and count the added cells against `room`."""
        if row > self.height or column > self.width:
            room.allowance.require_rows(row, room.name)
            before = self.height * self.width
            self.height, self.width = max(row, self.height), max(column, self.width)
            room.take(cells=self.height * self.width - before)

    def grid(self, name: str, title: str, rows: list[list[object]], room: Room) -> Grid:
        """The sheet's values as a grid: `rows` padded, with bad and merged cells filled in."""
        rows += [[] for _ in range(self.height - len(rows))]
        for row in rows:
            row += [""] * (self.width - len(row))
        for (row_number, column), measure in self.measures.items():
            row = rows[row_number - 1]
            row[column - 1] = with_measure(row[column - 1], measure)
        struck = {(r, c) for r, c in self.struck if is_filled(rows[r - 1][c - 1])}
        for (row_number, column), cell in self.bad.items():
            rows[row_number - 1][column - 1] = cell
        for top, left, bottom, right in self.merged:
            if not (0 < top <= self.height and 0 < left <= self.width):
                continue
            value = rows[top - 1][left - 1]
            # A title or a heading that is merged sideways is still said once.
            width = min(right, self.width) - left + 1 if _is_figure(value) else 1
            room.take(cells=(min(bottom, self.height) - top + 1) * width)
            for row in rows[top - 1 : bottom]:
                row[left - 1 : left - 1 + width] = [value] * width
            if (top, left) in struck:
                struck.update((r, left) for r in range(top, min(bottom, self.height) + 1))
        return Grid(
            f"{name}, sheet {title[:100]!r}" if title else name,
            rows,
            title=title[:100],
            is_hidden=self.is_hidden,
            hidden_rows=_within(self.hidden_rows, self.height),
            hidden_columns=_within(self.hidden_columns, self.width),
            struck=struck,
        )


def _is_figure(cell: object) -> bool:
    return isinstance(cell, int | float | Measured)


def _within(spans: list[range], last: int) -> set[int]:
    found: set[int] = set()
    reached = 1
    for span in sorted(spans, key=lambda span: span.start):
        found.update(range(max(span.start, reached), min(span.stop, last + 1)))
        reached = max(reached, span.stop)
    return found


def scan(
    xml: IO[bytes],
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] = lambda _: None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Stream XML to the callbacks, which get elements' names without their prefixes."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares a document type")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    parser.ParseFile(xml)


def unprefixed(attributes: Attributes) -> Attributes:
    """An XML element's attributes, without the namespace prefixes of their names."""
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}
