"""Writing one table as a workbook. Text stays text, and the same table gives the same bytes."""

import io
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal

CREATED = datetime(2000, 1, 1, tzinfo=UTC)
MOST_ROWS = 2**20


def to_xlsx(title: str, rows: Iterable[Sequence[object]], width: int | None = None) -> bytes:
    """The rows as a workbook of one sheet. None is an empty cell, and a `Decimal` is money."""
    from xlsxwriter import Workbook

    with Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        sheet, money = book.add_worksheet(title), book.add_format({"num_format": 4})
        for number, row in enumerate(rows):
            if width and not number:
                sheet.set_column(0, len(row) - 1, width)
            for column, cell in enumerate(row):
                if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
                    # XlsxWriter would take it for its own markup of rich text.
                    sheet.write_rich_string(number, column, cell[:1], cell[1:2], cell[2:])
                elif isinstance(cell, str):
                    sheet.write_string(number, column, cell)
                elif cell is not None:
                    sheet.write_number(
                        number, column, cell, money if isinstance(cell, Decimal) else None
                    )
    return file.getvalue()
