"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from validation.errors import UnreadableBook
from validation.reading.grid import HEADER_WITHIN_ROWS, Grid
from validation.reading.limits import FULL_ALLOWANCE, Allowance

DELIMITERS = ",;\t|"
DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\r|\n)', re.IGNORECASE)
TURKISH_LETTERS = "çğıöşüÇĞİÖŞÜ"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode(data: bytes, name: str) -> str:
    """A file's bytes as text. Raises `UnreadableBook` if no encoding fits them.

    The encoding goes by the byte-order mark; else it is UTF-16 if it looks so; else UTF-8; else
    Windows-1254.
    """
    encodings = [encoding for mark, encoding in MARKS.items() if data.startswith(mark)][:1]
    if not encodings and data[:400].count(0) > len(data[:400]) // 4:
        encodings = ["utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"]
    if not (encodings or data.isascii()) and any(
        letter.encode() in data for letter in TURKISH_LETTERS
    ):
        # One stray byte must not turn every name in a UTF-8 file into nonsense.
        encodings = ["utf-8"]
    for encoding in encodings or ["utf-8", "cp1254"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            place = error.start
            continue
        if "\0" not in text:
            return text.removesuffix("\x1a")
        place = data.find(b"\0")
    raise UnreadableBook(
        f"{name}: byte {place:,} is not text in UTF-8, UTF-16 or Windows-1254. "
        "The file is damaged, or is not CSV, a workbook, Parquet or JSON"
    )


def delimiter_of(text: str, name: str, allowance: Allowance = FULL_ALLOWANCE) -> str:
    """The delimiter that a `sep=` line declares, or else the one that the first lines use.

    Raises `UnreadableBook` if it is not one that is read, or if the text has too many rows or
    cells.
    """
    declared = DECLARED.match(text)
    delimiter = declared[1] if declared else _delimiter(text)
    if delimiter not in DELIMITERS:
        raise UnreadableBook(f"{name}, row 1: {delimiter!r} is not a delimiter that is read")
    allowance.require_rows(max(text.count("\n"), text.count("\r") if "\r" in text else 0), name)
    if len(text) > allowance.most_cells:
        allowance.require_cells(text.count(delimiter), name)
    return delimiter


def delimited_grid(text: str, name: str, delimiter: str | None = None) -> Grid:
    """CSV or like text as a grid of cells. Raises `UnreadableBook` for a misplaced quote."""
    delimiter = delimiter or delimiter_of(text, name)
    rows: list[list[object]] = []
    try:
        rows.extend(_rows(text, delimiter))
    except csv.Error as error:
        raise UnreadableBook(
            f"{name}, row {len(rows) + 1}: a quote is out of place ({error})"
        ) from error
    if DECLARED.match(text):
        rows[0] = []
    return Grid(name, rows, not text.endswith(("\n", "\r")), delimiter=delimiter)


def _rows(text: str, delimiter: str) -> Iterator[list[object]]:
    # The csv module takes a space after a closing quote for a broken field.
    if '" ' in text:
        text = re.sub(rf'(?<=") +(?=[{re.escape(delimiter)}\r\n]|\Z)', "", text)
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)  # type: ignore[return-value]


def _delimiter(text: str) -> str:
    """The delimiter that gives most cells on the first lines, where a row needs at least three."""
    lines = list(islice(io.StringIO(text[:200_000], newline=""), 2 * HEADER_WITHIN_ROWS))
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def merit(delimiter: str) -> tuple[int, int]:
        counts = [line.count(delimiter) for line in bare]
        return sum(count >= 2 for count in counts), sum(counts)

    return max(DELIMITERS, key=merit)
