"""A small file that would take much memory or time is refused before it does."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.validation.workbooks import Sheet, ods_of, xls, xlsx
from validation.errors import MAX_MESSAGE_CHARACTERS

HEAD = "bid_id,bid_type,period,quantity,price\n"
CAPPED = """
import resource, sys
import psutil, pyarrow.compute, pyarrow.parquet, python_calamine
from validation.errors import UnreadableBook
from validation.reading.files import read_book

used = psutil.Process().memory_info().data
resource.setrlimit(resource.RLIMIT_DATA, (used + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(psutil.Process().cpu_times()[:2])) + 20,) * 2)
try:
    read_book([sys.argv[1]])
except UnreadableBook as error:
    print(error)
"""


def parquet(**options):
    count = 100_000
    ids = pa.chunked_array([pa.array(["x" * 8000] * 1000)] * (count // 1000))
    others = {name: pa.repeat(1, count) for name in HEAD.strip().split(",")[1:]}
    table, file = pa.table({"bid_id": ids} | others), io.BytesIO()
    pq.write_table(table, file, compression="zstd", store_schema=False, **options)
    return file.getvalue()


def with_sheet(rows, text="x"):
    """An xlsx workbook with this XML for its rows, and one shared text."""
    spaces = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    changed = {
        "xl/worksheets/sheet1.xml": f"<worksheet {spaces}><sheetData>{rows}</worksheet>",
        "xl/sharedStrings.xml": f"<sst {spaces}><si><t>{text}</t></si></sst>",
    }
    with (
        zipfile.ZipFile(io.BytesIO(xlsx(Sheet("T", [["x"]])))) as sound,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, content in ({n: sound.read(n) for n in sound.namelist()} | changed).items():
            archive.writestr(name, content)
    return file.getvalue()


def repeated(rows, columns, text):
    return ods_of(
        f'<table:table table:name="T"><table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row></table:table>"
    )


ONE_CELL = '<row><c r="{}"><v>1</v></c></row>'
BOMBS = {
    "one long id in every row": (parquet, "256 characters"),
    "the same, by prefixes": (
        lambda: parquet(use_dictionary=False, column_encoding={"bid_id": "DELTA_BYTE_ARRAY"}),
        "256 characters",
    ),
    "one shared text in every cell": (
        lambda: with_sheet(
            '<row><c t="s"><v>0</v></c></row>' * 100_000 + "</sheetData>", "x" * 32_000
        ),
        "bytes unpacked",
    ),
    "a far cell": (lambda: with_sheet(ONE_CELL.format("XFD1048576") + "</sheetData>"), "cells"),
    "a far row": (lambda: with_sheet(ONE_CELL.format("A30000000") + "</sheetData>"), "rows"),
    "repeated cells": (lambda: repeated(10**6, 1000, "x"), "cells"),
    "repeated text": (lambda: repeated(10**5, 10, "x" * 8000), "bytes unpacked"),
    "repeated spaces": (lambda: repeated(1, 1, '<text:s text:c="2000000000"/>'), "bytes unpacked"),
    "a damaged xls": (lambda: xls(Sheet("T", [[1]] * 500))[:3000], "damaged"),
    "gzip": (lambda: gzip.compress(bytes(10**7)) * 60, "bytes unpacked"),
    "rows": (lambda: (HEAD + "\n" * 2_000_001).encode(), "rows"),
    "columns": (lambda: (HEAD[:-1] + ",x" * 10**5 + "\n1" * 10**5).encode(), "columns"),
    "stray quotes in the header": (
        lambda: ('bid_id,bid_type,"period,quantity\n' + "K,B,1,5\n" * 7000 + 'x"\n').encode(),
        "no column gives",
    ),
    "stray quotes in a row": (
        lambda: (HEAD + '"' + "K,B,1,5,9\n" * 7000 + 'K",B,1,5,9\n').encode(),
        "check its quotes",
    ),
    "a key of its own in every record": (
        lambda: json.dumps([{f"k{n}": 1} for n in range(50_000)]).encode(),
        "columns",
    ),
    "hours that multiply": (
        lambda: (HEAD + "R,hourly,1-24,5,0\n" * 100_000).encode(),
        "2,000,000 rows",
    ),
    "nesting": (lambda: b"[" * 10**6, "nesting"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BOMBS)
def test_it_is_refused_briefly_under_a_cap_on_memory_and_processor_time(name, tmp_path):
    make, said = BOMBS[name]
    (tmp_path / "file").write_bytes(make())
    command = [sys.executable, "-c", CAPPED, tmp_path / "file"]
    message = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert said in message
    assert len(message.strip()) <= MAX_MESSAGE_CHARACTERS
