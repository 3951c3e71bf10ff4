"""Workbooks: xlsx, xls and ods, and the web pages and XML that pass for them."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from validation.errors import UnreadableBook
from validation.reading import limits, markup
from validation.reading.grid import Grid
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.marks import Marks, Room
from validation.reading.ods import ods_marks
from validation.reading.text import decode
from validation.reading.xlsx import xlsx_marks
from validation.reading.xlsx_parts import in_usual_places, workbook_part
from validation.reading.xml_sheets import xml_grids

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
OPENING_TAG = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<\0?[!?A-Za-z]")
ROOT = re.compile(r"<(?:\w+:)?(\w+)")
PROTECTED = "a password-protected workbook. Save it without the password"


def is_workbook(data: bytes) -> bool:
    """Whether the file is for `workbook_grids`, by how it begins."""
    if data.startswith((ZIP, OLD_EXCEL)) or markup.ARCHIVE.match(data[:4000]):
        return True
    # A table's first cell may well be `<b>`.
    start = data[:4000].replace(b"\0", b"").decode("ascii", "ignore")
    return bool(OPENING_TAG.match(data) and (markup.HTML.match(start) or "xmlns" in start))


def workbook_grids(data: bytes, name: str, allowance: Allowance = FULL_ALLOWANCE) -> list[Grid]:
    """A grid for each sheet. Raises `UnreadableBook` if the workbook is damaged or too large."""
    room = Room(name, allowance)
    if data.startswith(OLD_EXCEL):
        from validation.reading.xls import xls_grids

        if "EncryptedPackage".encode("utf-16-le") in data:
            raise UnreadableBook(f"{name}: {PROTECTED}")
        said = f"{name}: a damaged or password-protected workbook. Save it as plain xlsx"
        with _refusing(said, is_explained=False):
            return xls_grids(data, name, room)
    if data.startswith(ZIP):
        with _refusing(f"{name}: not a whole xlsx or ods workbook"):
            return _zipped_grids(data, name, room)
    with _refusing(f"{name}: not a whole web page or XML workbook"):
        return _marked_up_grids(data, name, room)


@contextmanager
def _refusing(message: str, is_explained: bool = True) -> Iterator[None]:
    try:
        yield
    except (UnreadableBook, MemoryError):
        raise
    except BaseException as error:
        # A panic in the Rust reader is no Exception. Nor is a task's timeout, which must pass.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise UnreadableBook(f"{message} ({error})" if is_explained else message) from error


def _marked_up_grids(data: bytes, name: str, room: Room) -> list[Grid]:
    if markup.ARCHIVE.match(data[:4000]):
        return markup.archive_grids(data, name, room)
    text = decode(data, name)
    root = found[1] if (found := ROOT.search(text)) else ""
    if root == "Workbook":
        return xml_grids(data.lstrip(), name, room)
    if root == "document":  # an ods workbook in one piece
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr("content.xml", data)
        return _zipped_grids(file.getvalue(), name, room)
    if not markup.HTML.match(f"<{root}"):
        raise UnreadableBook(f"{name}: this is XML, but no spreadsheet. Save it as xlsx or CSV")
    return markup.html_grids(text, name, room)


def _zipped_grids(data: bytes, name: str, room: Room) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    data, marks = _marks(data, name, room)
    workbook, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for sheet in workbook.sheets_metadata:
        found, rows = marks[sheet.name], list[list[object]]()
        if not found.is_hidden and sheet.typ == SheetTypeEnum.WorkSheet:
            cells = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            rows = list(map(list, cells))
        grids.append(found.grid(name, sheet.name, rows, room))
    return grids


def _marks(data: bytes, name: str, room: Room) -> tuple[bytes, dict[str, Marks]]:
    """An xlsx or ods workbook as it is to be read, and the marks of each sheet by its title.

    They are found first, since they also tell whether the values can be read in little memory.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        room.allowance.require_bytes(sum(m.file_size for m in archive.infolist()), name)
        limits.require_within(len(archive.infolist()), 10 * limits.MAX_TABLES, "parts", name)
        names, manifest = archive.namelist(), "META-INF/manifest.xml"
        if any(member.flag_bits & 1 for member in archive.infolist()) or (
            manifest in names and b"encryption-data" in archive.read(manifest)
        ):
            raise UnreadableBook(f"{name}: {PROTECTED}")
        if "content.xml" in names:
            return data, ods_marks(archive, room)
        part = workbook_part(archive) or ""
        if part.endswith(".bin") or "xl/workbook.bin" in names:
            raise UnreadableBook(f"{name}: a binary workbook (xlsb) is not read. Save it as xlsx")
        if not part or part.startswith(("word/", "ppt/")):
            raise UnreadableBook(
                f"{name}: a zip archive, but not an xlsx or ods workbook. Unpack it, or save it "
                "as xlsx"
            )
        data = in_usual_places(archive, part) or data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return data, xlsx_marks(archive, room)
