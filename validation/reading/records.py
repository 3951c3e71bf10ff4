"""JSON, and the tables that programs save as JSON."""

import json
import re
from typing import Any

import numpy as np

from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import shown
from validation.reading.limits import FULL_ALLOWANCE, Allowance
from validation.reading.notes import Note, not_read
from validation.reading.table import Table, table_of

JSON_START = re.compile(r"\s*(\{|\[\s*[][{])")
SPACE = re.compile(r"\s*")

Json = dict[str, Any]


def parse_json(text: str, name: str, allowance: Allowance = FULL_ALLOWANCE) -> Any:
    """Parse JSON within the limits: one document, or a list of those in JSON Lines."""
    brackets = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode(), dtype=np.uint8)
    steps = np.isin(brackets, list(b"[{")).astype(np.int8) - np.isin(brackets, list(b"]}"))
    depth = int(steps[steps != 0].cumsum().max(initial=0))
    limits.require_within(depth, limits.MAX_JSON_DEPTH, "levels of nesting", name)
    limits.require_within(int((steps > 0).sum()), 2 * limits.MAX_ROWS, "objects", name)
    allowance.require_cells(int((brackets == ord(",")).sum()), name)
    decoder, documents, place = json.JSONDecoder(object_pairs_hook=_without_repeats), [], 0
    try:
        while (place := SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            document, place = decoder.raw_decode(text, place)
            documents.append(document)
    except ValueError as error:
        raise UnreadableBook(f"{name}: not valid JSON: {error}") from error
    return documents[0] if len(documents) == 1 else documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    found: Json = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"an object gives {shown(key)} twice")
        found[key] = value
    return found


def is_records(value: object) -> bool:
    """Whether a JSON value is a list of nothing but objects. An empty list is one."""
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def plain(value: object) -> object:
    """A JSON value as a cell. What is nested, or true or false, becomes text that is no number."""
    return json.dumps(value) if isinstance(value, list | dict | bool) else value


def records_table(
    records: list[Json], name: str, numbers: Any = None, allowance: Allowance = FULL_ALLOWANCE
) -> Table:
    """JSON records as a table, with a column for each key.

    A record's `row` is its place, from 1, unless `numbers` gives it.
    """
    header = list(dict.fromkeys(key for record in records for key in record))
    allowance.require_rows(len(records), name)
    limits.require_within(len(header), limits.MAX_COLUMNS, "columns", name)
    allowance.require_cells(len(header) * len(records), name)
    rows = [[plain(record.get(key)) for key in header] for record in records]
    return table_of(name, header, rows, np.arange(len(rows)) + 1 if numbers is None else numbers)


def find_records(document: Any) -> tuple[list[Json], Json]:
    """The rows of a table as pandas saves it, or inside a reply; and what is beside them."""
    if not isinstance(document, dict):
        return (document, {}) if is_records(document) else ([], {})
    header, data = document.get("columns"), document.get("data")
    if isinstance(header, list) and isinstance(data, list) and not is_records(data):
        if all(isinstance(row, list) and len(row) == len(header) for row in data):
            rows = [dict(zip(map(str, header), row, strict=True)) for row in data]
            return rows * (len(set(map(str, header))) == len(header)), {}
        return [], {}
    columns = list(document.values())
    if columns and all(isinstance(c, dict) and all(map(str.isdigit, c)) and c for c in columns):
        index = dict.fromkeys(key for column in columns for key in column)
        if len(index) * len(columns) <= 2 * sum(map(len, columns)):
            return [{title: c.get(key) for title, c in document.items()} for key in index], {}
    lists = [key for key, value in document.items() if value and is_records(value)]
    inner = max(lists, key=lambda key: len(document[key]), default="body")
    if not lists and not isinstance(document.get(inner), dict):
        return [document], {}
    records, beside = find_records(document[inner])
    return records, beside | {key: value for key, value in document.items() if key != inner}


def bid_records(document: Any, name: str, allowance: Allowance) -> tuple[Table, list[Note]]:
    """The table of bids in a JSON document, and notes on the fields that are not read.

    A plain value beside the records, such as their unit, holds for each of them.
    """
    records, beside = find_records(document)
    if not records:
        raise UnreadableBook(f"{name}: the JSON holds neither offers nor a table of bids")
    if rivals := [key for key, value in beside.items() if value and is_records(value)]:
        raise UnreadableBook(f"{name}: {shown(rivals[0])} is a second table. Put all bids in one")
    shared = {key: value for key, value in beside.items() if not isinstance(value, list | dict)}
    notes = [not_read(name, f"field {shown(key)}") for key in beside if key not in shared]
    allowance.require_cells(len(shared) * len(records), name)
    return records_table([shared | r for r in records], name, allowance=allowance), notes
