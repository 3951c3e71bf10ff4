"""Writing one sheet, with formats and struck cells, in each form that can hold those."""

import io
from email.message import EmailMessage
from html import escape
from typing import NamedTuple

import openpyxl
import xlwt

from tests.validation.workbooks import ods_of


class Styled(NamedTuple):
    value: object
    measure: str = ""
    struck: bool = False

    @property
    def code(self):
        return f'0.00 "{self.measure}"' if self.measure else "General"

    @property
    def text(self):
        return escape(f"{self.value} {self.measure}".strip())


def _cells(rows):
    return [
        [c if isinstance(c, Styled) else Styled("" if c is None else c) for c in r] for r in rows
    ]


def xlsx(rows):
    book = openpyxl.Workbook()
    for r, row in enumerate(_cells(rows), 1):
        for c, given in enumerate(row, 1):
            cell = book.active.cell(r, c, given.value if given.value != "" else None)
            cell.number_format, cell.font = given.code, openpyxl.styles.Font(strike=given.struck)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(rows):
    sheet = (book := xlwt.Workbook()).add_sheet("s")
    for r, row in enumerate(_cells(rows)):
        for c, given in enumerate(row):
            style = xlwt.easyxf("font: struck_out on" * given.struck, given.code)
            sheet.write(r, c, given.value, style)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows):
    def cell(given):
        kind = (
            '"string"' if isinstance(given.value, str) else f'"float" office:value="{given.value}"'
        )
        start = "<table:table-cell" + ' table:style-name="x"' * given.struck
        return f"{start} office:value-type={kind}><text:p>{given.text}</text:p></table:table-cell>"

    body = "".join(
        f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in _cells(rows)
    )
    return ods_of(f'<table:table table:name="s">{body}</table:table>')


def xml(rows):
    def cell(given):
        name = f"s{len(styles)}"
        styles.append(
            f'<Style ss:ID="{name}"><Font ss:StrikeThrough="{given.struck:d}"/>'
            f'<NumberFormat ss:Format="{escape(given.code)}"/></Style>'
        )
        kind, text = (
            "String" if isinstance(given.value, str) else "Number",
            escape(str(given.value)),
        )
        return f'<Cell ss:StyleID="{name}"><Data ss:Type="{kind}">{text}</Data></Cell>'

    styles, space = [], '"urn:schemas-microsoft-com:office:spreadsheet"'
    body = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in _cells(rows))
    return (
        f'<?xml version="1.0"?><Workbook xmlns={space} xmlns:ss={space}><Styles>{"".join(styles)}'
        f'</Styles><Worksheet ss:Name="s"><Table>{body}</Table></Worksheet></Workbook>'
    ).encode()


def html(rows):
    body = "".join(
        "<tr>" + "".join(f"<td class=x{given.struck:d}>{given.text}" for given in row)
        for row in _cells(rows)
    )
    style = "<style>.x0 {color: red} .x1 {text-decoration: line-through}</style>"
    return f"<!DOCTYPE html>{style}<table>{body}</table>".encode()


def mhtml(rows):
    (archive := EmailMessage()).add_related(html(rows).decode(), "html", cte="quoted-printable")
    return archive.as_bytes()


FORMS = {form.__name__: form for form in (xlsx, xls, ods, xml, html, mhtml)}
