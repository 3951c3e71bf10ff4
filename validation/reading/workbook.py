"""Workbooks: xlsx, xls and ods."""

import io
import zipfile

from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import Grid
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.marks import Marks, Room
from validation.reading.ods import ods_marks
from validation.reading.xlsx import xlsx_marks

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def workbook_grids(data: bytes, name: str, allowance: Allowance = FULL_ALLOWANCE) -> list[Grid]:
    """A grid for each sheet. Raises `UnreadableBook` if the workbook is damaged or too large."""
    room = Room(name, allowance)
    try:
        if not data.startswith(OLD_EXCEL):
            return _zipped_grids(data, name, room)
        from validation.reading.xls import xls_grids

        return xls_grids(data, name, room)
    except (UnreadableBook, MemoryError):
        raise
    except BaseException as error:
        # A panic in the Rust reader is no Exception. Nor is a task's timeout, which must pass.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if data.startswith(OLD_EXCEL):
            raise UnreadableBook(
                f"{name}: a damaged or password-protected workbook. Save it as plain xlsx"
            ) from error
        raise UnreadableBook(f"{name}: not a whole xlsx or ods workbook ({error})") from error


def _zipped_grids(data: bytes, name: str, room: Room) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    marks = _marks(data, name, room)
    workbook, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for sheet in workbook.sheets_metadata:
        found, rows = marks[sheet.name], list[list[object]]()
        if not found.is_hidden and sheet.typ == SheetTypeEnum.WorkSheet:
            cells = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            rows = list(map(list, cells))
        grids.append(found.grid(name, sheet.name, rows, room))
    return grids


def _marks(data: bytes, name: str, room: Room) -> dict[str, Marks]:
    """The marks of each sheet of an xlsx or ods workbook, by the sheet's title.

    They are found first, since they also tell whether the values can be read in little memory.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        room.allowance.require_bytes(sum(m.file_size for m in archive.infolist()), name)
        limits.require_within(len(archive.infolist()), 10 * limits.MAX_TABLES, "parts", name)
        if "xl/workbook.xml" in archive.namelist():
            return xlsx_marks(archive, room)
        if "content.xml" in archive.namelist():
            return ods_marks(archive, room)
    raise UnreadableBook(
        f"{name}: a zip archive, but not an xlsx or ods workbook. Unpack it, or save it as xlsx"
    )
