"""The marks of an xlsx workbook. Its reader shows an error, or a bare formula, as an empty cell."""

import posixpath
import re
from functools import lru_cache
from itertools import product
from typing import NamedTuple
from zipfile import ZipFile

from validation.reading.grid import BadCell
from validation.reading.marks import Attributes, Marks, Room, scan
from validation.reading.measures import format_measure
from validation.reading.xlsx_parts import LINKS, WORKBOOK, elements

REFERENCE = re.compile(r"\$?([A-Za-z]{1,9})\$?(\d{1,12})")
TRUE = ("1", "true")
PERCENTAGES = {"9": "0%", "10": "0.00%"}


class _Style(NamedTuple):
    measure: str = ""
    is_struck: bool = False


class _Texts(NamedTuple):
    """Each shared text's length, and the numbers of those that are struck through in part."""

    lengths: list[int]
    struck: set[int]


def xlsx_marks(archive: ZipFile, room: Room) -> dict[str, Marks]:
    """The marks of each sheet of an xlsx workbook, by title. A hidden sheet is not scanned."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    links = elements(archive, members[LINKS], "Relationship")
    targets = {link["Id"]: link["Target"] for link in links}
    settings = elements(archive, members[WORKBOOK], "calcPr")
    is_uncalculated = any(given.get("fullCalcOnLoad") in TRUE for given in settings)
    texts = _shared_texts(archive, members.get("xl/sharedstrings.xml"))
    styles = _styles(archive, members.get("xl/styles.xml"))
    marks = {}
    for sheet in elements(archive, members[WORKBOOK], "sheet"):
        found = _Sheet(room, texts, styles, is_uncalculated)
        found.marks.is_hidden = sheet.get("state", "visible") != "visible"
        marks[sheet["name"]] = found.marks
        if not found.marks.is_hidden:
            target = posixpath.join("/xl", targets[sheet["id"]].lower().replace("\\", "/"))
            path = posixpath.normpath(target).lstrip("/").replace("xl/xl/", "xl/")
            room.take(characters=archive.getinfo(members[path]).file_size)
            with archive.open(members[path]) as xml:
                scan(xml, found.start, found.end, found.text)
    return marks


def _strikes(tag: str, given: Attributes) -> bool:
    return tag == "strike" and given.get("val", "1") in TRUE


def _shared_texts(archive: ZipFile, member: str | None) -> _Texts:
    lengths, struck = [0], set()

    def start(tag: str, given: Attributes) -> None:
        if tag == "si":
            lengths.append(0)
        elif _strikes(tag, given):
            struck.add(len(lengths) - 2)

    def text(part: str) -> None:
        lengths[-1] += len(part)

    if member:
        with archive.open(member) as xml:
            scan(xml, start, text=text)
    return _Texts(lengths[1:], struck)


def _styles(archive: ZipFile, member: str | None) -> dict[str, _Style]:
    """The cell styles that add something to a value, by their numbers as text."""
    codes, fonts, cells, section = dict(PERCENTAGES), list[bool](), list[Attributes](), [""]

    def start(tag: str, given: Attributes) -> None:
        if tag in ("numFmts", "fonts", "cellStyleXfs", "cellXfs", "dxfs"):
            section[0] = tag
        elif (section[0], tag) == ("numFmts", "numFmt"):
            codes[given["numFmtId"]] = given.get("formatCode", "")[:255]
        elif (section[0], tag) == ("fonts", "font"):
            fonts.append(False)
        elif section[0] == "fonts" and _strikes(tag, given):
            fonts[-1] = True
        elif (section[0], tag) == ("cellXfs", "xf"):
            cells.append(given)

    if member:
        with archive.open(member) as xml:
            scan(xml, start)
    struck = {str(number) for number, is_struck in enumerate(fonts) if is_struck}
    found = (
        _Style(format_measure(codes.get(one.get("numFmtId", ""), "")), one.get("fontId") in struck)
        for one in cells
    )
    return {str(number): style for number, style in enumerate(found) if any(style)}


class _Sheet:
    def __init__(
        self, room: Room, texts: _Texts, styles: dict[str, _Style], is_uncalculated: bool
    ) -> None:
        self.marks, self._room, self._texts, self._styles = Marks(), room, texts, styles
        self._style: _Style | None = None
        # A program that cannot calculate stores 0 for each formula, and says so.
        self._no_values = ("", "0") if is_uncalculated else ("",)
        self._row = self._column = 0
        self._type, self._value, self._inside = "", "", set[str]()
        self._is_in_value = False

    def start(self, tag: str, given: Attributes) -> None:
        self._is_in_value = tag == "v"
        if tag == "c":
            self._row, self._column = (
                _place(given["r"]) if "r" in given else (self._row, self._column + 1)
            )
            self._type, self._value, self._inside = given.get("t", ""), "", set()
            self._style = self._styles.get(given.get("s", "0"))
        elif tag in ("v", "f", "is") or _strikes(tag, given):
            self._inside.add(tag)
            if given.get("t") in ("array", "dataTable") and "ref" in given:
                self._await_values(given["ref"])
        elif tag == "row":
            self._row, self._column = int(given.get("r", self._row + 1)), 0
            if given.get("hidden") in TRUE or given.get("ht") == "0":
                self.marks.hidden_rows.append(range(self._row, self._row + 1))
        elif tag == "col" and given.get("hidden") in TRUE:
            self.marks.hidden_columns.append(range(int(given["min"]), int(given["max"]) + 1))
        elif tag == "mergeCell":
            self.marks.merged.append(_area(given["ref"]))

    def _await_values(self, reference: str) -> None:
        """Take an array formula's cells for bad until each shows a value: only the first has it."""
        top, left, bottom, right = _area(reference)
        self.marks.reach(bottom, right, self._room)
        self._room.take(cells=max(bottom - top + 1, 0) * max(right - left + 1, 0))
        for place in product(range(top, bottom + 1), range(left, right + 1)):
            self.marks.bad[place] = BadCell.formula(*place)

    def text(self, part: str) -> None:
        if self._is_in_value:
            self._value += part

    def end(self, tag: str) -> None:
        self._is_in_value = False
        if tag != "c" or not self._inside:
            return
        place = self._row, self._column
        self.marks.reach(*place, self._room)
        is_formula = bool(self.marks.bad.pop(place, None)) or "f" in self._inside
        if self._style or "strike" in self._inside:
            measure, is_struck = self._style or _Style()
            self.marks.note(place, measure, is_struck or "strike" in self._inside)
        if self._type == "s" and self._value:
            self._room.take(characters=self._texts.lengths[int(self._value)])
            self.marks.note(place, "", int(self._value) in self._texts.struck)
        elif self._type == "e":
            self.marks.bad[place] = BadCell.error(*place, self._value)
        elif is_formula and "is" not in self._inside:
            is_text = self._type == "str" and "v" in self._inside
            if not is_text and self._value in self._no_values:
                self.marks.bad[place] = BadCell.formula(*place)


def _area(reference: str) -> tuple[int, int, int, int]:
    first, _, last = reference.partition(":")
    return *_place(first), *_place(last or first)


def _place(reference: str) -> tuple[int, int]:
    if not (found := REFERENCE.fullmatch(reference)) or not int(found[2]):
        raise ValueError("a cell has no proper address")
    return int(found[2]), _column_number(found[1])


@lru_cache(1024)
def _column_number(letters: str) -> int:
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(reversed(letters.upper())))
