"""One table as CSV, as a workbook and as a page to print."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from pathlib import Path

from operations.common.csv_text import rows_to_csv
from operations.common.xlsx import to_xlsx
from operations.results.report.rendering import render
from validation.errors import InputError

Cell = str | int | Decimal | None
FORMS = (".csv", ".xlsx", ".html")
SWAPPED = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Sheet:
    """A table with a title and notes, such as a statement, that can be given in several forms."""

    title: str
    notes: Sequence[str]
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    totals: int = 1
    """How many of the last rows are totals."""
    constant: int = 0
    """How many of the first columns only repeat the title, for programs."""
    currency: str = "TRY"

    def csv(self) -> bytes:
        """The columns and rows as CSV, without the title and the notes."""
        return rows_to_csv([self.columns, *self.rows])

    def html(self, language: str = "en", decimal_mark: str = ".") -> bytes:
        """The sheet as a page to print, without the constant columns and the empty ones."""
        shown = [row[self.constant :] for row in self.rows]
        used = [
            place
            for place, cells in enumerate(zip(*shown, strict=True))
            if any(c is not None for c in cells)
        ]
        headings = [_heading(self.columns[self.constant + place], self.currency) for place in used]
        rows = ["".join(_page_cell(row[place], decimal_mark) for place in used) for row in shown]
        return sheet_page(self.title, self.notes, headings, rows, self.totals, language)

    def xlsx(self) -> bytes:
        """The columns and rows as a workbook, without the title and the notes."""
        return to_xlsx("Statement", [self._columns_to_read(), *self.rows], width=17)

    def _columns_to_read(self) -> list[str]:
        """The names that end in `_try` are for programs. People are shown the true currency."""
        return [re.sub("_try$", f"_{self.currency.lower()}", name) for name in self.columns]

    def write(self, path: Path) -> None:
        """Write a file in the form that its name ends in, one of `FORMS`; or raise `InputError`."""
        if (form := path.suffix.lower()) not in FORMS:
            raise InputError(f"{path}: a statement is written as {', '.join(FORMS)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(getattr(self, form[1:])())
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error

    def records(self) -> list[dict[str, object]]:
        """The rows as dictionaries for JSON, with each `Decimal` as a float.

        A float gives back the digits of any sum under ten million million.
        """
        rows = ([float(c) if isinstance(c, Decimal) else c for c in row] for row in self.rows)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def text(self) -> str:
        """The title and the table, aligned for a terminal, without constant or empty columns."""
        rows = [self._columns_to_read(), *([_shown(cell) for cell in row] for row in self.rows)]
        columns = [cells for cells in zip(*rows, strict=True) if any(cells[1:])][self.constant :]
        padded = [[cell.rjust(max(map(len, cells))) for cell in cells] for cells in columns]
        return "\n".join([self.title, *("  ".join(row) for row in zip(*padded, strict=True))])


def sheet_page(
    title: str,
    notes: Sequence[str],
    headings: Sequence[str],
    rows: Sequence[str],
    totals: int,
    language: str = "en",
) -> bytes:
    """The HTML page of a sheet. Each of `rows` is its cells in HTML, already escaped."""
    return render(
        "sheet.html",
        title=title,
        notes=notes,
        headings=headings,
        rows=rows,
        totals=totals,
        language=language,
    )


def _shown(cell: Cell) -> str:
    return "" if cell is None else cell if isinstance(cell, str) else f"{cell:,}"


def _heading(column: str, currency: str) -> str:
    if not column.islower():  # it is translated
        return column
    return (
        column.replace("_", " ")
        .capitalize()
        .replace(" mwh", ", MWh")
        .replace(" try", f", {currency}")
    )


def _page_cell(cell: Cell, decimal_mark: str) -> str:
    if isinstance(cell, str):
        return f'<td class="text">{escape(cell)}'
    return f"<td>{_shown(cell) if decimal_mark == '.' else _shown(cell).translate(SWAPPED)}"
