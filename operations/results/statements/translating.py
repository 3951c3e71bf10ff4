"""A statement in its reader's language. CSV is for programs, and stays as it is."""

from dataclasses import replace

from operations.language.languages import ENGLISH, Language
from operations.language.marks import marked
from operations.results.statements.sheets import Cell, Sheet

HEADINGS = {
    "day": marked("Delivery day"),
    "revision": marked("Revision"),
    "participant": marked("Participant"),
    "item": marked("Item"),
    "period": marked("Period"),
    "bid_id": marked("Bid"),
    "zone": marked("Zone"),
    "status": marked("Status"),
    "bought_mwh": marked("Bought, MWh"),
    "sold_mwh": marked("Sold, MWh"),
    "price": marked("Price"),
    "amount_try": marked("Amount, TRY"),
    "previous_try": marked("Previous, TRY"),
    "difference_try": marked("Difference, TRY"),
    "purchases_try": marked("Purchases"),
    "sales_try": marked("Sales"),
    "side_payments_try": marked("Side payments"),
    "gap_share_try": marked("Gap share"),
    "net_try": marked("Net, TRY"),
}
WORDS = {
    **{item: HEADINGS[f"{item}_try"] for item in ("purchases", "sales", "side_payments")},
    **{item: HEADINGS[f"{item}_try"] for item in ("gap_share", "net")},
    "energy": marked("Energy"),
    "rent": marked("Congestion rent"),
    "total": marked("Total"),
    "absent": marked("No longer there"),
}
OUR_WORDS = ("item", "status", "day")
"""The columns whose texts are ours. Those of the others are a participant's."""


def written(sheet: Sheet, form: str, t: Language) -> bytes:
    """The sheet as `csv`, `xlsx` or `html`."""
    t = t.in_currency(sheet.currency)
    if t.code == ENGLISH.code or form == "csv":
        data: bytes = getattr(sheet, form)()
        return data

    def translated(column: str, cell: Cell) -> Cell:
        if not (isinstance(cell, str) and column in OUR_WORDS):
            return cell
        return t(WORDS[cell]) if cell in WORDS else t.message(cell.replace("_", " "))

    sheet = replace(
        sheet,
        title=t.message(sheet.title),
        notes=list(map(t.message, sheet.notes)),
        columns=[t(HEADINGS[column]) for column in sheet.columns],
        rows=[list(map(translated, sheet.columns, row)) for row in sheet.rows],
    )
    return sheet.xlsx() if form == "xlsx" else sheet.html(t.code, t.decimal_mark)
