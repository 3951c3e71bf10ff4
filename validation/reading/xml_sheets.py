"""Workbooks in Excel's XML Spreadsheet 2003 format."""

import io
from datetime import datetime

from validation.reading.grid import BadCell, Grid
from validation.reading.marks import Attributes, Marks, Room, scan, unprefixed
from validation.reading.measures import format_measure


def xml_grids(data: bytes, name: str, room: Room) -> list[Grid]:
    """A grid for each sheet, with its cells counted against `room`."""
    book = _Book(room)
    scan(io.BytesIO(data), book.start, book.end, book.parts.append)
    return [marks.grid(name, title, rows, room) for title, marks, rows in book.sheets]


class _Book:
    def __init__(self, room: Room) -> None:
        self.sheets, self.parts = list[tuple[str, Marks, list[list[object]]]](), list[str]()
        self._room, self._marks, self._rows = room, Marks(), list[list[object]]()
        self._style, self._struck, self._measures = "", set[str](), dict[str, str]()
        self._row = self._column = self._declared = 0
        self._row_style, self._column_styles = "", list[tuple[range, str]]()
        self._cell: Attributes = {}
        self._type, self._has_value, self._is_struck, self._is_comment = "", False, False, False

    def start(self, tag: str, attributes: Attributes) -> None:
        given = unprefixed(attributes)
        if tag == "Cell":
            last = self._column + int(self._cell.get("MergeAcross", 0))
            self._column = max(int(given.get("Index", last + 1)), 1)
            self._cell, self._has_value, self._is_struck = given, False, False
        elif tag in ("Data", "Visible"):
            self._type = given.get("Type", "")
            self.parts.clear()
        elif tag == "Row":
            self._row, self._column, self._cell = (
                max(int(given.get("Index", self._row + 1)), 1),
                0,
                {},
            )
            self._row_style, first = given.get("StyleID", ""), self._row
            self._row += int(given.get("Span", 0))
            self._marks.hidden_rows += [range(first, self._row + 1)] * (given.get("Hidden") == "1")
        elif tag == "Column":
            first = int(given.get("Index", self._declared + 1))
            self._declared = first + int(given.get("Span", 0))
            columns = range(first, self._declared + 1)
            self._marks.hidden_columns += [columns] * (given.get("Hidden") == "1")
            self._column_styles = [*self._column_styles[-255:], (columns, given.get("StyleID", ""))]
        elif tag == "Worksheet":
            self._marks, self._rows, self._column_styles = Marks(), [], []
            self._row = self._declared = 0
            self.sheets.append((given.get("Name", ""), self._marks, self._rows))
        elif tag == "Style":
            self._style = given.get("ID", "")
        elif tag == "Font" and given.get("StrikeThrough") == "1":
            self._struck.add(self._style)
        elif tag == "NumberFormat":
            self._measures[self._style] = format_measure(given.get("Format", ""))
        self._is_struck |= tag == "S" and not self._is_comment
        self._is_comment |= tag == "Comment"

    def end(self, tag: str) -> None:
        place, text = (self._row, self._column), "".join(self.parts) * (tag in ("Data", "Visible"))
        self._is_comment &= tag != "Comment"
        if tag == "Visible":
            self._marks.is_hidden = "Hidden" in text
        elif tag == "Data" and not self._is_comment:
            self._put(place, self._value(place, text))
        elif tag == "Cell" and "Formula" in self._cell and not self._has_value:
            self._put(place, BadCell.formula(*place))

    def _value(self, place: tuple[int, int], text: str) -> object:
        match self._type:
            case "Number":
                return float(text)
            case "Boolean":
                return text == "1"
            case "Error":
                return BadCell.error(*place, text)
            case "DateTime":
                moment = datetime.fromisoformat(text)
                return moment.time() if moment.year == 1899 else moment
            case _:
                return text

    def _put(self, place: tuple[int, int], value: object) -> None:
        (row, column), marks, self._has_value = place, self._marks, True
        marks.reach(row, column, self._room)
        self._rows += [[] for _ in range(row - len(self._rows))]
        cells = self._rows[row - 1]
        cells += [""] * (column - len(cells))
        cells[column - 1] = value
        of_column = (style for columns, style in self._column_styles if column in columns)
        style = self._cell.get("StyleID") or self._row_style or next(of_column, "")
        marks.note(place, self._measures.get(style, ""), self._is_struck or style in self._struck)
        down, across = (int(self._cell.get(f"Merge{way}", 0)) for way in ("Down", "Across"))
        if down or across:
            marks.merged.append((row, column, row + down, column + across))
