"""The marks of an xlsx workbook. Its reader shows an error, or a bare formula, as an empty cell."""

import re
from functools import lru_cache
from zipfile import ZipFile

from validation.reading.grid import BadCell
from validation.reading.marks import Attributes, Marks, Room, scan, unprefixed

REFERENCE = re.compile(r"\$?([A-Za-z]{1,9})\$?(\d{1,12})")
TRUE = ("1", "true")


def xlsx_marks(archive: ZipFile, room: Room) -> dict[str, Marks]:
    """The marks of each sheet of an xlsx workbook, by title. A hidden sheet is not scanned."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def elements(path: str, wanted: str) -> list[Attributes]:
        found: list[Attributes] = []
        with archive.open(members[path]) as xml:
            scan(xml, lambda tag, given: found.append(unprefixed(given)) if tag == wanted else None)
        return found

    targets = {r["Id"]: r["Target"] for r in elements("xl/_rels/workbook.xml.rels", "Relationship")}
    settings = elements("xl/workbook.xml", "calcPr")
    is_uncalculated = any(given.get("fullCalcOnLoad") in TRUE for given in settings)
    lengths = _text_lengths(archive, members.get("xl/sharedstrings.xml"))
    marks = {}
    for sheet in elements("xl/workbook.xml", "sheet"):
        found = _Sheet(room, lengths, is_uncalculated)
        found.marks.is_hidden = sheet.get("state", "visible") != "visible"
        marks[sheet["name"]] = found.marks
        if not found.marks.is_hidden:
            path = "xl/" + targets[sheet["id"]].lower().lstrip("/").removeprefix("xl/")
            room.take(characters=archive.getinfo(members[path]).file_size)
            with archive.open(members[path]) as xml:
                scan(xml, found.start, found.end, found.text)
    return marks


def _text_lengths(archive: ZipFile, member: str | None) -> list[int]:
    lengths = [0]

    def text(part: str) -> None:
        lengths[-1] += len(part)

    if member:
        with archive.open(member) as xml:
            scan(xml, lambda tag, _: lengths.append(0) if tag == "si" else None, text=text)
    return lengths[1:]


class _Sheet:
    def __init__(self, room: Room, text_lengths: list[int], is_uncalculated: bool) -> None:
        self.marks, self._room, self._text_lengths = Marks(), room, text_lengths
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
        elif tag in ("v", "f", "is"):
            self._inside.add(tag)
        elif tag == "row":
            self._row, self._column = int(given.get("r", self._row + 1)), 0
            if given.get("hidden") in TRUE or given.get("ht") == "0":
                self.marks.hidden_rows.append(range(self._row, self._row + 1))
        elif tag == "col" and given.get("hidden") in TRUE:
            self.marks.hidden_columns.append(range(int(given["min"]), int(given["max"]) + 1))
        elif tag == "mergeCell":
            first, _, last = given["ref"].partition(":")
            self.marks.merged.append((*_place(first), *_place(last or first)))

    def text(self, part: str) -> None:
        if self._is_in_value:
            self._value += part

    def end(self, tag: str) -> None:
        self._is_in_value = False
        if tag != "c" or not self._inside:
            return
        place = self._row, self._column
        self.marks.reach(*place, self._room)
        if self._type == "s" and self._value:
            self._room.take(characters=self._text_lengths[int(self._value)])
        elif self._type == "e":
            self.marks.bad[place] = BadCell.error(*place, self._value)
        elif "f" in self._inside and "is" not in self._inside:
            is_text = self._type == "str" and "v" in self._inside
            if not is_text and self._value in self._no_values:
                self.marks.bad[place] = BadCell.formula(*place)


def _place(reference: str) -> tuple[int, int]:
    if not (found := REFERENCE.fullmatch(reference)) or not int(found[2]):
        raise ValueError("a cell has no proper address")
    return int(found[2]), _column_number(found[1])


@lru_cache(1024)
def _column_number(letters: str) -> int:
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(reversed(letters.upper())))
