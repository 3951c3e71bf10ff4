"""The marks of an OpenDocument workbook, in which one element can stand for millions of cells."""

from itertools import product
from zipfile import ZipFile

from validation.reading.grid import BadCell
from validation.reading.marks import Attributes, Marks, Room, scan, unprefixed
from validation.reading.measures import format_measure

CELLS = ("table-cell", "covered-table-cell")


def ods_marks(archive: ZipFile, room: Room) -> dict[str, Marks]:
    """The marks of each sheet of an ods workbook, by the sheet's title."""
    content = _Content(room)
    with archive.open("content.xml") as xml:
        scan(xml, content.start, content.end, content.text)
    return content.sheets


class _Content:
    def __init__(self, room: Room) -> None:
        self.sheets: dict[str, Marks] = {}
        self._room, self._marks = room, Marks()
        self._style, self._hidden_styles = "", set[str]()
        self._rows, self._columns, self._declared = range(1, 1), range(1, 1), 1
        self._cell: Attributes = {}
        self._is_error, self._length, self._shows = False, 0, ""
        self._struck_styles, self._struck_columns = set[str](), list[range]()
        self._row_style, self._is_struck = "", False

    def start(self, tag: str, attributes: Attributes) -> None:
        given = unprefixed(attributes)
        is_hidden = given.get("visibility", "visible") != "visible"
        if tag in CELLS:
            self._columns = _next(self._columns.stop, given.get("number-columns-repeated"))
            self._cell, self._length, self._shows = given, len(given.get("string-value", "")), ""
            self._is_struck = False
            self._is_error = any(
                key.endswith("value-type") and kind == "error" for key, kind in attributes.items()
            )
        elif tag == "p" and "formula" in self._cell:
            self._cell.setdefault("value-type", "string")  # its stored value may be no text
        elif tag == "span":
            self._is_struck |= given.get("style-name") in self._struck_styles
        elif tag == "s":
            self._length += int(given.get("c", 1))
        elif tag == "table-row":
            self._rows = _next(self._rows.stop, given.get("number-rows-repeated"))
            self._columns, self._row_style = range(1, 1), given.get("default-cell-style-name", "")
            self._marks.hidden_rows += [self._rows] * is_hidden
        elif tag == "table-column":
            columns = _next(self._declared, given.get("number-columns-repeated"))
            self._declared = columns.stop
            self._marks.hidden_columns += [columns] * is_hidden
            if given.get("default-cell-style-name") in self._struck_styles:
                self._struck_columns = [*self._struck_columns[-255:], columns]
        elif tag == "table":
            self._marks = Marks(is_hidden=given.get("style-name") in self._hidden_styles)
            self.sheets[given.get("name", "")] = self._marks
            self._rows, self._declared, self._struck_columns = range(1, 1), 1, []
        elif tag == "style":
            self._style = given.get("name", "")
        elif tag == "text-properties" and given.get("text-line-through-style", "none") != "none":
            self._struck_styles.add(self._style)
        elif tag == "table-properties" and given.get("display") == "false":
            self._hidden_styles.add(self._style)

    def text(self, part: str) -> None:
        self._length, self._shows = self._length + len(part), (self._shows + part[:40])[:40]

    def end(self, tag: str) -> None:
        if tag == "annotation":
            self._shows, self._is_struck = "", False
        if tag not in CELLS:
            return
        cell, rows, columns = self._cell, self._rows, self._columns
        has_value = "value-type" in cell or bool(self._shows.strip())
        if not (has_value or "formula" in cell):
            return
        self._marks.reach(rows[-1], columns[-1], self._room)
        self._room.take(characters=self._length * len(rows) * len(columns))
        if self._is_error or not has_value:
            self._marks.bad |= {
                (row, column): BadCell.error(row, column, self._shows.strip())
                if self._is_error
                else BadCell.formula(row, column)
                for row in rows
                for column in columns
            }
        self._note_style()
        down, across = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            top, left = rows[0], columns[0]
            self._marks.merged.append((top, left, top + down - 1, left + across - 1))

    def _note_style(self) -> None:
        cell, style = self._cell, self._cell.get("style-name") or self._row_style
        is_number = cell.get("value-type") in ("float", "currency", "percentage")
        measure = (format_measure(self._shows) or cell.get("currency", "")) * is_number
        is_struck = self._is_struck or style in self._struck_styles
        if measure or is_struck or self._struck_columns:
            for row, column in product(self._rows, self._columns):
                by_column = not style and any(column in span for span in self._struck_columns)
                self._marks.note((row, column), measure, is_struck or by_column)


def _next(start: int, repeats: str | None) -> range:
    return range(start, start + max(int(repeats or 1), 1))
