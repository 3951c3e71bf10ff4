"""A large table is written by Arrow, and must come out as a small one does."""

import pandas as pd
import pytest

from operations.common.csv_text import WORTH_ARROW_ROWS, to_csv


@pytest.mark.parametrize(
    "text", ["plain", "", " İğne ", "a,b", 'a"b', "a\nb", "a\rb", "=1+1", "a;b\t", None]
)
def test_a_large_table_has_the_bytes_of_its_rows(text):
    table = pd.DataFrame({"name": pd.array([text, "x"], "str"), "lots, whole": [-5, 2**40]})
    header, rows = to_csv(table).split(b"\n", 1)
    assert to_csv(pd.concat([table] * WORTH_ARROW_ROWS)) == header + b"\n" + rows * WORTH_ARROW_ROWS
