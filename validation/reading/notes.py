"""What a sender is told about the reading of a file, beside its refusals."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Literal, TypedDict

from validation.errors import clipped

MOST_SPANS = 12
MOST_OF_A_PLACE = 30


class Note(TypedDict):
    """A message to a file's sender, about something left unread or read in a certain way."""

    file: str
    kind: Literal["not_read", "read_as"]
    message: str


def not_read(file: str, what: str) -> Note:
    """A note that `what`, a part of the file, was not read."""
    return {"file": file, "kind": "not_read", "message": clipped(f"not read: {what}")}


def read_as(file: str, how: str) -> Note:
    """A note that says how something in the file was understood."""
    return {"file": file, "kind": "read_as", "message": clipped(how)}


def note_line(note: Note) -> str:
    """A note as one line of text, after the name of its file."""
    return f"{note['file']}: {note['message']}"


def abridged(notes: Sequence[Note]) -> list[Note]:
    """The notes without repeats, and at most `MOST_OF_A_PLACE` for each sheet or file.

    One more note counts the rest.
    """
    places: dict[str, dict[str, Note]] = {}
    for note in notes:
        places.setdefault(note["file"], {})[note["message"]] = note
    kept = []
    for file, found in places.items():
        kept += list(found.values())[:MOST_OF_A_PLACE]
        if len(found) > MOST_OF_A_PLACE:
            kept.append(not_read(file, f"{len(found) - MOST_OF_A_PLACE:,} more of the same kind"))
    return kept


def runs(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """The first and the last of each run of consecutive numbers."""
    groups = groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0])
    return [(run[0][1], run[-1][1]) for run in (list(group) for _, group in groups)]


def row_list(numbers: Iterable[int]) -> str:
    """Row numbers in words, as in `row 3` or `rows 3 to 5, 9`. There must be at least one."""
    found = runs(numbers)
    spans = [str(first) if first == last else f"{first} to {last}" for first, last in found]
    more = " and more" if len(spans) > MOST_SPANS else ""
    noun = "row" if found[0][0] == found[-1][1] else "rows"
    return f"{noun} {', '.join(spans[:MOST_SPANS])}{more}"
