"""Whether something that is not read looks as if it changes the trade. If so, nobody guesses."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

from clearing.units import Flags
from validation.reading.grid import cell_text, fold, shown, words
from validation.reading.headings import SPELLINGS
from validation.reading.table import Cells
from validation.reading.text import TURKISH_LETTERS
from validation.reading.titles import labels_hours_by_end, names_other_currency, names_other_zone
from validation.reading.vocabulary import (
    IS_LIVE,
    LIRA,
    LOT,
    NO_LINK,
    OTHER_CURRENCIES,
    OTHER_UNITS,
    SELL,
    SIDE_OF,
    SIDE_WORDS,
    UNIT_OF,
    only,
    other_currencies,
    unit_of,
)

HARMLESS = {"bid_id", "bucket_id", "region", "submission", "zone"}
TELLING_STARTS = {
    "link": ("parent", "link", "bagl", "ebeveyn", "depend", "child", "cocuk", "iliskili"),
    "direction": ("direction", "yonu", "buysell", "alissatis", "isbuy", "issell"),
    "status": ("cancel", "iptal", "withdr", "delet", "silin"),
    "duration": ("duration", "suresi"),
    "currency": ("currenc", "doviz"),
    "condition on a bid": (
        "exclusiv",
        "divisib",
        "bolunebil",
        "acceptance",
        "multiplier",
        "carpan",
    ),
}
TELLING_WORDS = {
    "direction": {"side", "yon"},
    "duration": {"sure"},
    "end_period": {"bitis"},
    "status": {"aktif", "active", "enabled", "pasif"},
}
LEAST, SHARES = {"min", "minimum", "asgari"}, {"percent", "pct", "ratio", "oran", "orani", "yuzde"}
ZONE_HEADINGS = ("tz", "timezone", "zamandilimi", "utcoffset", "offset")
OUR_ZONE = re.compile(
    r"(?i)(europe/)?[iİ]stanbul|trt?|ts[iİ]|local|yerel|(utc|gmt)? ?\+?0?3(:?00)?"
)
AREAS = {"zone", "area"}
OTHER_AREA = re.compile(r"(?!TR1$)[A-Z]{2}(\d|[-_][A-Z]{2,4})?|[+-]\d\d:?\d\d")
FEW_CELLS = 200
COMPANY = {"ltd", "sti", "perakende", "toptan", "ticaret", "inc", "co", "elektrik", "enerji"}
UNMEANT_SHEETS = {
    *("old", "eski", "copy", "kopya", "kopyasi", "yedek", "backup", "ornek", "example", "sample"),
    *("taslak", "draft", "iptal", "cancelled", "arsiv", "archive", "dun", "yesterday"),
}
CANCELLING = ("ptal", "cancel", "withdrawn", "deleted", "nd", "pas")
"""Parts of the words for it, whatever became of a Turkish i."""


def column_doubt(
    heading: object, cells: Cells, present: Collection[str], currency: str = "TRY"
) -> str | None:
    """What an unknown column seems to give, by its heading or by its cells."""
    said = words(heading)
    if _is_least_share(heading, said):
        is_whole = all(words(text) in ([], ["100"]) for text in cells.texts)
        return None if is_whole else "condition on a bid"
    for column, starts in TELLING_STARTS.items():
        if any(word.startswith(starts) for word in [*said, fold(heading)]):
            return column
    for column, telling in TELLING_WORDS.items():
        if telling & set(said):
            return column
    return _misspelt(heading, present) or _by_cells(cells, said, currency)


def _is_least_share(heading: object, said: list[str]) -> bool:
    """Whether a heading is like Nord Pool's `Min.%`: the least share of a block that may trade."""
    is_share = "%" in cell_text(heading) or bool(set(said) & SHARES)
    return said == ["mar"] or (is_share and bool(set(said) & LEAST))


def _misspelt(heading: object, present: Collection[str]) -> str | None:
    key = fold(heading)
    if SPELLINGS.get(key.rstrip("0123456789")) in ("quantity", "price", "period"):
        return f"second {SPELLINGS[key.rstrip('0123456789')]}"
    # A wrong code page turns each Turkish letter into `?` or into one or two strange ones.
    name = re.split(r"[(\[]", cell_text(heading)[:80])[0]
    pieces = re.split(f"(?:[?]|[^\\x00-\\x7f{TURKISH_LETTERS}])+", name)
    garbled = re.compile(".{1,3}".join(map(fold, pieces))) if 1 < len(pieces) < 8 else None
    for spelling, column in SPELLINGS.items():
        if column in HARMLESS or column in present or len(key) < 2:
            continue
        if (garbled and garbled.fullmatch(spelling)) or _is_slip(key, spelling):
            return column
    return None


def _is_slip(typed: str, meant: str) -> bool:
    """Whether `typed` looks like a mistyping of `meant`.

    One wrong letter makes another word of a short one: `site` is no slip for `side`.
    """
    if len(meant) < 4 or abs(len(typed) - len(meant)) > 2:
        return any(typed == meant[:cut] + meant[cut + 1 :] for cut in range(len(meant)))
    least = 0.82 if len(meant) > 5 else 0.85
    return sorted(typed) == sorted(meant) or SequenceMatcher(None, typed, meant).ratio() >= least


def _by_cells(cells: Cells, said: list[str], currency: str) -> str | None:
    if len(cells.cells) > FEW_CELLS:
        return None
    texts = [text for text in cells.texts if text and text not in NO_LINK]
    values = set(map(fold, texts))
    if set(said) & set(SIDE_WORDS) and len(said) <= 2:
        return "direction"
    if not texts:
        return None
    is_zone = "".join(said) in ZONE_HEADINGS and not all(map(OUR_ZONE.fullmatch, texts))
    if is_zone or any(len(words(text)) <= 2 and names_other_zone(text) for text in texts):
        return "time zone"
    if set(said) & AREAS and any(
        OTHER_AREA.fullmatch(t) and not OUR_ZONE.fullmatch(t) for t in texts
    ):
        return "zone"
    sides = [SIDE_OF[value] for value in values if value in SIDE_OF]
    if 2 * len(sides) > len(values) and (SELL in sides or values & set(SIDE_WORDS)):
        return "direction"
    if all(unit_of(text) or fold(text) in OTHER_UNITS for text in texts):
        return "unit" if set(map(unit_of, texts)) != {LOT} else None
    if all(set(words(text)) <= OTHER_CURRENCIES | LIRA | {"mwh"} for text in texts):
        return (
            "currency" if any(set(words(t)) & other_currencies(currency) for t in texts) else None
        )
    return None


def is_time_zone(text: str) -> bool:
    """Whether a cell under the heading `zone` names a time zone, and so no bidding zone."""
    return names_other_zone(text) or bool(re.fullmatch(r"[+-]\d\d:?\d\d|\w+/\w+", text))


def names_other_blocks(cells: Cells, ids: Cells, is_block: Flags) -> bool:
    """Whether a column names the table's other blocks, as links do, whatever its heading."""
    pairs = [
        (cell_text(cells.cell(i)), cell_text(ids.cell(i))) for i in is_block.nonzero()[0].tolist()
    ]
    named = {(text, own) for text, own in pairs if text and text not in NO_LINK}
    blocks, has_root = {own for _, own in pairs}, len({own for _, own in named})
    return 0 < has_root < len(blocks) and all(t in blocks and t != own for t, own in named)


def says_cancelled(cells: Cells) -> Flags | None:
    """The rows whose cell, in a column of comments, says little else than `İptal`."""
    text = cells.joined.lower()
    if not any(part in text for part in CANCELLING):
        return None
    return cells.where(
        lambda text: len(said := words(text)) <= 6 and any(IS_LIVE.get(w) is False for w in said)
    )


def remark_doubt(
    cell: object, stated: Collection[str], has_purchases: bool, currency: str = "TRY"
) -> str | None:
    """Advice, if a title or a sheet's name says what the table's own columns leave unsaid."""
    said = words(cell)
    measures = {
        word
        for before, word in zip(["", *said], said, strict=False)
        if not before.isdigit() and before not in LIRA | OTHER_CURRENCIES
    }
    units = measures & ({*UNIT_OF, *OTHER_UNITS})
    if "unit" not in stated and units and not units & {"lot", "lots"}:
        return f"{shown(cell)} names a unit. Put it in the heading, as in 'Quantity (MWh)'"
    if "currency" not in stated and names_other_currency(cell, currency):
        return f"{shown(cell)} names another currency. Prices must be in {currency}/MWh"
    if names_other_zone(cell):
        return f"{shown(cell)} names a time zone. Hours must be in Istanbul's time"
    if labels_hours_by_end(cell):
        return f"{shown(cell)} says that hours go by their ends. Give each by its start"
    is_company = set(said) & COMPANY and not any(w.startswith("teklif") for w in said)
    is_company = is_company or bool(re.search(r"(?i)\bA\. ?[ŞS]\b|\bAŞ\b", cell_text(cell)))
    sells = only(SIDE_WORDS, cell) == SELL and not is_company
    if sells and has_purchases and "direction" not in stated:
        return (
            f"{shown(cell)} speaks of sales, but positive quantities buy. Make sales negative, or "
            "add a column 'Direction'"
        )
    return None


def is_unmeant(title: str) -> bool:
    """Whether a sheet's title names it as a copy, a draft or an example."""
    return bool(set(words(title)) & UNMEANT_SHEETS or re.search(r" \(\d\)$", title))
