"""The question that an objection window puts to the operator, and whether it still stands."""

import re
from datetime import date

from operations.day.published import PRELIMINARY, Pointer, current_pointer
from storage.base import Store

SUBJECT = re.compile(r"Delivery day (\d{4}-\d\d-\d\d), revision (\d+)")


def subject(day: date, revision: int) -> str:
    """The question's title in Airflow, from which `is_moot` reads the day and revision back."""
    return f"Delivery day {day}, revision {revision}"


def in_question(store: Store, day: date) -> Pointer | None:
    """The day's pointer, if its revision can still be held or made final."""
    pointer = current_pointer(store, day)
    return pointer if pointer and pointer["status"] == PRELIMINARY else None


def is_moot(store: Store, asked: str) -> bool:
    """Whether the revision that a subject names is final or superseded, or its day reopened."""
    if not (found := SUBJECT.fullmatch(asked)):
        return False
    pointer = in_question(store, date.fromisoformat(found[1]))
    return not pointer or pointer["revision"] != int(found[2])
