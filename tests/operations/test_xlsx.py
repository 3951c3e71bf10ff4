from decimal import Decimal

import pytest

from operations.results.statements.sheets import Sheet
from validation.reading.workbook import workbook_grids


@pytest.mark.parametrize("text", ["a_x0041_b", "=1+1", "{=1}", "<r>&</r>", "http://a.b", "a\x01b"])
def test_a_workbook_keeps_text_as_it_is_and_repeats_its_bytes(text):
    sheet = Sheet("t", [], ["id", "sum", "none"], [[text, Decimal("1234.56"), None]])
    (grid,) = workbook_grids(sheet.xlsx(), "f")
    assert grid.rows[1] == [text, 1234.56, ""]
    assert sheet.xlsx() == sheet.xlsx()
