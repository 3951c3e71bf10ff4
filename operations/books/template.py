"""The workbook that a participant fills in."""

import io
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.datavalidation import DataValidation

from clearing.rules import RuleSet
from operations.language.languages import ENGLISH, Language
from validation.errors import InputError
from validation.reading.grid import column_letters
from validation.reading.times import clock, period_minutes

FREE_PRICES = 10
PREPARED_ROWS = 200
HEADER_ROW = 4
TEXT = "@"


def write_template(path: Path, day: date, rules: RuleSet, t: Language = ENGLISH) -> None:
    """Write the day's blank workbook to a new `.xlsx` file, or raise `InputError`.

    It never writes over a file, which may be one that is filled in.
    """
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is a workbook, so its name must end in .xlsx")
    data = template(day, rules, t)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another name") from error


def template(day: date, rules: RuleSet, t: Language = ENGLISH) -> bytes:
    """The day's blank workbook as `.xlsx`: a sheet for each type of bid, and one of help.

    It holds no bid, so that sending it unfilled is refused and trades nothing.
    """
    step, t = period_minutes(rules.periods), t.in_currency(rules.currency)
    times = [clock(step * period) for period in range(rules.periods + 1)]
    book = Workbook()
    _hourly(t, _sheet(t, book, t("Hourly"), day), rules, times)
    _placed(t, _sheet(t, book, t("Blocks"), day), rules, t("Block id"), t("Parent"), "ABCG")
    _placed(t, _sheet(t, book, t("Flexible"), day), rules, t("Flexible id"), t("Duration"), "ABC")
    _help(t, book.create_sheet(t("Help")), day, rules)
    book.remove(book.worksheets[0])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _sheet(t: Language, book: Workbook, title: str, day: date) -> Any:
    sheet = book.create_sheet(title)
    sheet.append([t("Delivery day"), day])
    sheet.append([t("Unit"), "lot"])
    sheet["B1"].number_format = "yyyy-mm-dd"
    for row in (1, 2):
        sheet.cell(row, 1).font = Font(bold=True)
        sheet.cell(row, 2).alignment = Alignment(horizontal="left")
    _choice(sheet, "B2", "lot,MWh,MW")
    sheet.freeze_panes = f"B{HEADER_ROW + 1}"
    return sheet


def _head(sheet: Any, headings: Sequence[object]) -> None:
    for column, heading in enumerate(headings, start=1):
        cell = sheet.cell(HEADER_ROW, column, heading)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DCE6F5")
        sheet.column_dimensions[column_letters(column)].width = 18 if column == 1 else 14


def _hourly(t: Language, sheet: Any, rules: RuleSet, times: list[str]) -> None:
    _head(sheet, [t("Hour / Price"), rules.price_floor, *[None] * FREE_PRICES, rules.price_cap])
    _prices(t, sheet, f"C{HEADER_ROW}:{column_letters(FREE_PRICES + 2)}{HEADER_ROW}", rules)
    for period in range(1, rules.periods + 1):
        sheet.cell(HEADER_ROW + period, 1, f"{times[period - 1]}-{times[period]}")


def _placed(t: Language, sheet: Any, rules: RuleSet, first: str, last: str, texts: str) -> None:
    _head(
        sheet,
        [first, t("Start"), t("End"), t("Direction"), t("Quantity"), t("Price (TRY/MWh)"), last],
    )
    sheet.column_dimensions["F"].width = 18
    top, bottom = HEADER_ROW + 1, HEADER_ROW + PREPARED_ROWS
    # As text, so that 007 keeps its zeros, and 08.00 does not turn into the number 8.
    for letter in texts:
        sheet.column_dimensions[letter].number_format = TEXT
    _choice(sheet, f"D{top}:D{bottom}", t("buy,sell"))
    _prices(t, sheet, f"F{top}:F{bottom}", rules)
    hint = DataValidation(
        type="custom",
        formula1=f'ISNUMBER(FIND(":",B{top}))',
        error=t("Write a clock time, as in 08:00."),
        showErrorMessage=True,
    )
    sheet.add_data_validation(hint)
    hint.add(f"B{top}:C{bottom}")


def _choice(sheet: Any, cells: str, choices: str) -> None:
    check = DataValidation(type="list", formula1=f'"{choices}"')
    sheet.add_data_validation(check)
    check.add(cells)


def _prices(t: Language, sheet: Any, cells: str, rules: RuleSet) -> None:
    check = DataValidation(
        type="decimal",
        operator="between",
        formula1=str(rules.price_floor),
        formula2=str(rules.price_cap),
        error=t.message(
            f"A price is from {rules.price_floor:g} to {rules.price_cap:g} {rules.currency}/MWh."
        ),
        showErrorMessage=True,
    )
    sheet.add_data_validation(check)
    check.add(cells)


def _help(t: Language, sheet: Any, day: date, rules: RuleSet) -> None:
    floor, cap = f"{rules.price_floor:g}", f"{rules.price_cap:g}"
    least = f" It lasts {rules.min_block_periods} periods or more." * bool(rules.min_block_periods)
    window = "Leave Start and End empty for the whole day"
    lines = {
        t("Day"): f"This workbook is for delivery on {day}. Prices run from {floor} to {cap} "
        f"{rules.currency}/MWh.",
        t("Unit"): "A lot is 0.1 MWh. To give quantities in MWh or MW, change Unit on that sheet.",
        t("Hourly"): "Type your prices, rising, in the empty headings. Under them, type what you "
        f"trade at each: positive buys, NEGATIVE SELLS. Each hour that you bid for needs a "
        f"quantity at {floor} and at {cap}. Between two filled cells the curve is a straight "
        "line, so write a step as two prices, such as 90 and 90.01.",
        t(
            "Blocks"
        ): "One row a block. Start 08:00 and End 12:00 are four hours. The quantity is for "
        f"each period.{least} Parent is the id of a block without which this one must not trade.",
        t("Flexible"): f"One row a bid. Duration is its number of periods. {window}"
        + (", or give the window that it must lie in." if rules.flexible_windows else "."),
        t(
            "Sending"
        ): "Each sheet that has bids replaces all your earlier bids of its type, in every "
        "hour. A sheet left empty changes nothing. Check the receipt: it says what was understood.",
    }
    for subject, text in lines.items():
        sheet.append([subject, t.message(text)])
        sheet.cell(sheet.max_row, 1).font = Font(bold=True)
        for cell in sheet[sheet.max_row]:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 12, 110
