"""What the words around a table say of its day, its clock and its money."""

import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from validation.reading.grid import cell_text, words
from validation.reading.vocabulary import (
    MONTHS,
    currency_words,
    other_currencies,
)

DELIVERY = re.compile(r"teslim|delivery|\bfor \d|\d( gunu| tarihi)? icin\b")
OF_BIDS = re.compile(r"teklif|\b(bids|offers)\b")
OF_WRITING = re.compile(
    r"tarih|date|hazirl|olustur|rapor|guncel|made|creat|prepar|print|export|\bon\b"
)
OTHER_ZONES = {"utc", "gmt", "cet", "cest", "eet", "bst"}
OTHER_PLACE = re.compile(r"\b(Europe|Asia|America)/(?!Istanbul)[A-Z]")
OUR_OFFSET = re.compile(r"(?i)(utc|gmt) ?\+ ?0?3(?!\d)")
STAMP = re.compile(r"(?i)\d:\d\d(:\d\d)? ?(utc|gmt|ces?t)")
"""The time at which a file was made says nothing of its hours."""
SCALES = {"bin", "milyon", "milyar", "thousand", "thousands", "million", "millions", "mn", "000"}
BY_THE_END = re.compile(r"hour end(ing)?|period ending|saat (sonu|bitisi?)|biten saat")


class NamedDay(NamedTuple):
    """A date in a title. Unless it `is_delivery`, it may be the day on which that was written."""

    day: date
    is_delivery: bool


def day_in(title: str) -> NamedDay | None:
    """The one date in a title, written day first or year first; None if it has none, or several."""
    said, days = words(title), set()
    written = re.findall(r"(?<!\d)(\d\d?)[./-](\d\d?)[./-](\d{4})(?!\d)", title)
    written += [found[::-1] for found in re.findall(r"(?<!\d)(\d{4})-(\d\d)-(\d\d)(?!\d)", title)]
    written += [
        (day, MONTHS[month], year)
        for day, month, year in zip(said, said[1:], said[2:], strict=False)
        if month in MONTHS and len(year) == 4
    ]
    for day, month, year in written:
        with suppress(ValueError, OverflowError):
            days.add(date(int(year), int(month), int(day)))
    text = " ".join(said)
    is_delivery = DELIVERY.search(text) or (OF_BIDS.search(text) and not OF_WRITING.search(text))
    return NamedDay(days.pop(), bool(is_delivery)) if len(days) == 1 else None


def names_other_zone(cell: object) -> bool:
    """Whether the words name a time zone that is not Istanbul's."""
    text = STAMP.sub("", OUR_OFFSET.sub("", cell_text(cell)))
    return bool(set(words(text)) & OTHER_ZONES or OTHER_PLACE.search(text))


def labels_hours_by_end(cell: object) -> bool:
    """Whether the words say that each hour goes by the time at which it ends."""
    return bool(BY_THE_END.search(" ".join(words(cell))))


def names_other_currency(cell: object, ours: str = "TRY") -> bool:
    """Whether the words name a foreign currency, and not ours too, as an exchange rate does."""
    said = set(words(cell))
    return bool(said & other_currencies(ours)) and not said & currency_words(ours)


def names_a_scale(cell: object) -> bool:
    """Whether the words say that sums are in thousands or millions, as in `(Bin TL)`."""
    said = words(re.sub(r"\d[\d.,]*000", "", cell_text(cell)))
    return bool(set(said) & SCALES)
