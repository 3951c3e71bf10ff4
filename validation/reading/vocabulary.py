"""The words that cells hold, in Turkish and English, as `grid.fold` leaves them."""

from typing import TypeVar

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from validation.reading.grid import fold, words

T = TypeVar("T")

BUY, SELL = 1, -1
LOT, MWH, MW = "lot", "MWh", "MW"


def _meaning(spellings: dict[T, str]) -> dict[str, T]:
    return {word: meaning for meaning, listed in spellings.items() for word in listed.split()}


TYPE_OF = _meaning(
    {
        HOURLY: "hourly s saatlik saatlikteklif hourlybid",
        BLOCK: "block b blok blokteklif blockbid",
        FLEXIBLE: "flexible f esnek esnekteklif flexiblebid",
    }
)
TYPE_WORDS = _meaning(
    {
        HOURLY: "hourly saatlik saatlikler",
        BLOCK: "block blocks blok bloklar",
        FLEXIBLE: "flexible flex esnek esnekler",
    }
)
SIDE_WORDS = _meaning(
    {
        BUY: "alis alislar alim alimlar buy buys buying purchase purchases",
        SELL: "satis satislar satim sell sells selling sale sales",
    }
)
SIDE_OF = SIDE_WORDS | _meaning(
    {
        BUY: "a al alici b bid buyer demand talep",
        SELL: "s sat satici ask offer seller supply arz",
    }
)
UNIT_OF = _meaning({LOT: "lot lots", MWH: "mwh mws megawatthour megavatsaat", MW: "mw megawatt"})
OTHER_UNITS = {"kwh", "kw", "gwh", "gw", "wh", "kws"}
LIRA = {"try", "tl", "lira", "lirasi"}
OTHER_CURRENCIES = {"eur", "euro", "avro", "usd", "dolar", "dollar", "gbp", "chf", "kr", "kurus"}
OTHER_CURRENCIES |= {"jpy", "nok", "sek", "dkk", "pln", "ron", "bgn", "huf", "czk", "rub"}
IS_LIVE = _meaning(
    {
        True: "aktif active gecerli valid acik open onayli onaylandi approved confirmed live etkin"
        " yeni new submitted gonderildi ok",
        False: "iptal iptaledildi iptaledilmis cancel cancelled canceled pasif passive inactive"
        " silindi silinmis deleted withdrawn gericekildi gecersiz invalid void",
    }
)
IS_YES = _meaning({True: "evet e yes y true 1 dogru x", False: "hayir h no n false 0 yanlis"})
NO_LINK = {"-", "--", "\u2013", "\u2014", "\u2212"}
TOTALS = {"toplam", "geneltoplam", "total", "grandtotal", "sum", "ortalama", "average"}
MONTHS = {
    name: number
    for names in (
        "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik",
        "january february march april may june july august september october november december",
        "jan feb mar apr may jun jul aug sep oct nov dec",
    )
    for number, name in enumerate(names.split(), start=1)
}
ERROR_TEXTS = {
    *("#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#BAŞV!", "#YOK", "#DEĞER!", "#SAYI/0!", "#BÖL/0!", "#AD?", "#SAYI!", "#BOŞ!"),
}


def only(meanings: dict[str, T], cell: object) -> T | None:
    """What the words of a heading or a title say, if they say one thing."""
    said = {meanings[word] for word in words(cell) if word in meanings}
    return said.pop() if len(said) == 1 else None


def is_lira(cell: object) -> bool:
    """Whether a cell names the Turkish lira: `TRY`, `₺`, `Türk Lirası` or `TL/MWh`."""
    return is_currency(cell, "TRY")


def currency_words(code: str) -> set[str]:
    """The words for the currency that has this code."""
    known = {"TRY": LIRA, "EUR": {"eur", "euro", "avro"}, "USD": {"usd", "dolar", "dollar"}}
    return known.get(code, {code.lower()})


def other_currencies(code: str) -> set[str]:
    """The words for any currency but the one that has this code."""
    return (LIRA | OTHER_CURRENCIES) - currency_words(code)


def is_currency(cell: object, code: str) -> bool:
    """Whether a cell names the currency that has this code, alone or for each MWh."""
    said, own = set(words(cell)), currency_words(code)
    return bool(said & own) and said <= own | {"turk", "turkish", "mwh"}


def unit_of(cell: object) -> str | None:
    """The unit of quantity that a cell names: `LOT`, `MWH` or `MW`; or None."""
    said = words(cell)
    if said[:3] == ["0", "1", "mwh"] or said[:1] == ["lot"]:
        return LOT
    return UNIT_OF.get(fold(cell))
