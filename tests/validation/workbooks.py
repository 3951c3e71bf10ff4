"""Writing the same sheets as xlsx, xls and ods."""

import io
import zipfile
from dataclasses import dataclass, field
from datetime import time
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt

ERROR, FORMULA = "#REF!", "=A2"


@dataclass
class Sheet:
    title: str
    rows: list
    hidden: bool = False
    hidden_rows: tuple = ()
    merged: list = field(default_factory=list)
    """Top row, bottom row and column, from 1."""


def xlsx(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for given in sheets:
        sheet = book.create_sheet(given.title)
        for row in given.rows:
            sheet.append(row)
        sheet.sheet_state = "hidden" if given.hidden else "visible"
        for number in given.hidden_rows:
            sheet.row_dimensions[number].hidden = True
        for top, bottom, column in given.merged:
            sheet.merge_cells(None, top, column, bottom, column)
    book.active = next(n for n, sheet in enumerate(sheets) if not sheet.hidden)
    book.save(file)
    return file.getvalue()


def xls(*sheets):
    book, file, clock = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="hh:mm")
    for given in sheets:
        sheet = book.add_sheet(given.title, cell_overwrite_ok=True)
        for r, row in enumerate(given.rows):
            for c, cell in enumerate(row):
                if cell == ERROR:
                    sheet.row(r).set_cell_error(c, ERROR)
                elif isinstance(cell, time):
                    sheet.write(r, c, cell, clock)
                elif cell is not None:
                    sheet.write(r, c, xlwt.Formula(cell[1:]) if cell == FORMULA else cell)
        sheet.visibility = int(given.hidden)
        for number in given.hidden_rows:
            sheet.row(number - 1).hidden = True
        for top, bottom, column in given.merged:
            sheet.merge(top - 1, bottom - 1, column - 1, column - 1)
    book.save(file)
    return file.getvalue()


def ods(*sheets):
    return ods_of("".join(map(_ods_table, sheets)))


def ods_of(tables):
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "calcext")
    )
    content = (
        f"<office:document-content{spaces}><office:automatic-styles>"
        '<style:style style:name="h" style:family="table">'
        '<style:table-properties table:display="false"/></style:style>'
        '<style:style style:name="x" style:family="table-cell">'
        '<style:text-properties style:text-line-through-style="solid"/></style:style>'
        "</office:automatic-styles>"
        f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        "</office:document-content>"
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return file.getvalue()


def _ods_table(sheet):
    spans = {(top, column): bottom - top + 1 for top, bottom, column in sheet.merged}
    rows = [
        "<table:table-row"
        + ' table:visibility="collapse"' * (r in sheet.hidden_rows)
        + f">{''.join(_ods_cell(v, spans.get((r, c), 1)) for c, v in enumerate(row or [None], 1))}"
        + "</table:table-row>"
        for r, row in enumerate(sheet.rows, 1)
    ]
    style = ' table:style-name="h"' * sheet.hidden
    return f"<table:table table:name={quoteattr(sheet.title)}{style}>{''.join(rows)}</table:table>"


def _ods_cell(cell, span):
    start = f'<table:table-cell table:number-rows-spanned="{span}"'
    if cell is None or cell == FORMULA:
        return start + ' table:formula="of:=[.A2]"' * bool(cell) + "/>"
    if isinstance(cell, time):
        return f'{start} office:value-type="time" office:time-value="PT{cell:%HH%M}M00S"/>'
    if not isinstance(cell, str):
        return f'{start} office:value-type="float" office:value="{cell}"/>'
    error = ' office:string-value="" calcext:value-type="error"' * (cell == ERROR)
    text = f"<text:p>{escape(cell)}</text:p>"
    return f'{start} office:value-type="string"{error}>{text}</table:table-cell>'


WRITERS = {"xlsx": xlsx, "xls": xls, "ods": ods}
