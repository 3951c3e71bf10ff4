"""Excel workbooks."""

import io
import re
import zipfile

from python_calamine import CalamineWorkbook

from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import Grid

FILLED_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^>/]*>""")


def workbook_grids(data: bytes, name: str) -> list[Grid]:
    """One grid a sheet."""
    try:
        _check_size(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            Grid(
                f"{name}, sheet {title!r}",
                list(map(list, workbook.get_sheet_by_name(title).to_python(skip_empty_area=False))),
            )
            for title in workbook.sheet_names
        ]
    except (UnreadableBook, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise UnreadableBook(f"{name}: not a whole xlsx workbook ({error})") from error


def _check_size(data: bytes, name: str) -> None:
    """The reader fills the rectangle around all cells, so one far cell can exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_within(unpacked, limits.MAX_UNPACKED_BYTES, "bytes unpacked", name)
        if "xl/workbook.xml" not in archive.namelist():
            raise UnreadableBook(
                f"{name}: a zip archive, but not an xlsx workbook. Unpack it first"
            )
        area = 0
        for member in archive.infolist():
            letters, rows = {b"A"}, 0
            for cell in FILLED_CELL.finditer(archive.read(member)):
                letters.add(cell[1])
                rows = max(rows, int(cell[2]))
            area += rows * max(map(_column_number, letters))
        limits.require_within(area, limits.MAX_CELLS, "cells", name)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
