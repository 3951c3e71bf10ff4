"""What a column's heading says."""

import re
from functools import lru_cache
from typing import NamedTuple

from validation.reading import limits
from validation.reading.grid import cell_text, fold, words
from validation.reading.measures import MEASURES
from validation.reading.titles import labels_hours_by_end, names_other_zone
from validation.reading.vocabulary import (
    LIRA,
    LOT,
    OTHER_CURRENCIES,
    OTHER_UNITS,
    SIDE_WORDS,
    TYPE_WORDS,
    UNIT_OF,
    currency_words,
    only,
    other_currencies,
)

NAMES = {
    "bid_id": "teklif_no teklif_numarasi teklif_id teklif_kimligi",
    "bid_type": "teklif_tipi teklif_turu tip tur",
    "period": "saat periyot donem baslangic baslangic_saati",
    "quantity": "miktar",
    "price": "fiyat",
    "num_periods": "sure",
    "link": "baglanti bagli_teklif bagli_teklif_no bagli_blok ana_teklif",
    "participant": "katilimci piyasa_katilimcisi",
    "bucket_id": "seviye kademe seviye_no kademe_no",
    "end_period": "bitis bitis_saati",
}
"""The book's columns, and their first Turkish names. These win over the synonyms below."""
SYNONYMS = {
    "bid_id": "id bid bid_no bid_number bid_name order_id offer_id teklif teklif_adi teklif_kodu"
    " block block_bid block_id block_name block_no blok blok_adi blok_no blok_id blok_teklif"
    " blok_teklif_no flexible_bid flexible_id esnek_teklif esnek_teklif_no esnek_no",
    "bid_type": "type offer_type order_type",
    "period": "hour hours time start start_period start_hour start_time first_period first_hour"
    " from delivery_hour saatler saat_araligi saat_dilimi ilk_saat ilk_periyot baslangic_periyodu"
    " baslama_saati teslim_saati zaman periods hour_ending",
    "quantity": "qty amount volume miktari miktarlar quantities hacim teklif_miktari",
    "price": "fiyati fiyatlar prices limit_price unit_price bid_price birim_fiyat teklif_fiyati",
    "num_periods": "duration length suresi blok_suresi teklif_suresi saat_sayisi periyot_sayisi"
    " number_of_periods number_of_hours num_hours",
    "link": "parent parent_id parent_bid parent_bid_id parent_block linked_to linked_block"
    " link_id related_block ebeveyn ebeveyn_blok ana_blok ana_teklif_no ust_blok ust_teklif"
    " bagli_oldugu_teklif bagli_oldugu_blok bagli_blok_adi bagli_blok_no iliskili_blok",
    "participant": "participant_id participant_name market_participant katilimci_adi",
    "bucket_id": "bucket",
    "end_period": "end end_hour end_time to until last_period last_hour son_saat son_periyot"
    " bitis_periyodu",
    "direction": "side buy_sell sell_buy b_s a_s yon yonu teklif_yonu islem_yonu islem_tipi"
    " islem_turu alis_satis satis_alis al_sat alim_satim bid_direction",
    "unit": "units uom quantity_unit volume_unit birim birimi miktar_birimi olcu_birimi",
    "currency": "currency_code ccy price_unit para_birimi doviz doviz_cinsi fiyat_birimi",
    "delivery_day": "delivery_date day date teslim_gunu teslim_tarihi teslimat_gunu"
    " teslimat_tarihi tarih gun",
    "status": "state bid_status offer_status durum durumu teklif_durumu statu",
    "active": "is_active aktif aktif_mi",
    "cancelled": "canceled is_cancelled iptal iptal_mi",
    "region": "region_code bolge bolge_kodu teklif_bolgesi",
    "submission": "",
    "zone": "bidding_zone price_zone",
    "exclusive_group": "exclusive_group_id",
}


def _by_spelling(names: dict[str, str]) -> dict[str, str]:
    return {fold(name): column for column in names for name in [column, *names[column].split()]}


COLUMN_OF = _by_spelling(NAMES)
SPELLINGS = _by_spelling(SYNONYMS) | COLUMN_OF
FILLERS = {
    *("per", "in", "or", "and", "ve", "veya", "cinsinden", "adet", "hour", "saat", "period", "h"),
    *("positive", "negative", "pozitif", "negatif", "signed"),
}
MINUTES_OF = {"saat": 60, "hour": 60, "hours": 60, "h": 60, "dk": 1, "dakika": 1, "min": 1}
MINUTES_OF |= {"minutes": 1}


class Heading(NamedTuple):
    """What a heading says: the column that it stands for, and any unit, side or bid type."""

    column: str
    is_synonym: bool = False
    unit: str | None = None
    """Of a quantity; or `LOT` for a price that is stated to be in the market's currency."""
    side: int | None = None
    bid_type: str | None = None
    minutes: int | None = None
    """Of one unit of a duration that is not in periods."""
    from_zero: bool = False
    fault: str | None = None
    """Why the column cannot be read as it is headed."""


def heading_of(cell: object, currency: str = "TRY") -> Heading | None:
    """What a cell says as a heading; None if it names no column that is read."""
    is_short_text = isinstance(cell, str) and len(cell) <= limits.MAX_CELL_CHARACTERS
    return _heading_of(cell_text(cell), currency) if is_short_text else None


@lru_cache(4096)
def _heading_of(text: str, currency: str) -> Heading | None:
    name, *bracket = re.split(r"[(\[]", text, maxsplit=1)
    said, remark = words(text), words("".join(bracket))
    if not (column := SPELLINGS.get(fold(name)) or _measured_column(words(name), said)):
        return None
    heading = Heading(column, fold(name) not in COLUMN_OF)
    if column in ("quantity", "price"):
        return _with_measure(heading._replace(side=only(SIDE_WORDS, text)), said, remark, currency)
    if column in ("period", "end_period"):
        fault = "must be in Istanbul's time" if names_other_zone(text) else None
        if column == "period" and (labels_hours_by_end(text) or remark in (["end"], ["ending"])):
            fault = "must give each hour by its start"
        return heading._replace(from_zero=remark in (["0", "23"], ["00", "23"]), fault=fault)
    if column == "delivery_day" and names_other_zone(text):
        return heading._replace(fault="must be in Istanbul's time")
    if column == "num_periods":
        return heading._replace(minutes=only(MINUTES_OF, " ".join(remark)))
    return heading._replace(bid_type=only(TYPE_WORDS, name) if column == "bid_id" else None)


def _measured_column(name: list[str], said: list[str]) -> str | None:
    """The column, quantity or price, of a heading with a side or a measure in it; or None.

    Such are `Satış Miktarı`, `price_try`, or a measure alone: `Lot`, `TL/MWh`.
    """
    rest = "".join(word for word in name if word not in MEASURES and word not in SIDE_WORDS)
    if rest:
        return column if (column := SPELLINGS.get(rest)) in ("quantity", "price") else None
    if not set(said) & {*UNIT_OF, *OTHER_UNITS}:
        return None
    return "price" if set(said) & (LIRA | OTHER_CURRENCIES) else "quantity"


def _with_measure(heading: Heading, said: list[str], remark: list[str], currency: str) -> Heading:
    strange = set(remark) - MEASURES - FILLERS - set(SIDE_WORDS)
    if heading.column == "price":
        own = currency_words(currency)
        if strange - own or set(said) & {*other_currencies(currency), *OTHER_UNITS, "lot"}:
            return heading._replace(fault=f"must be in {currency}/MWh")
        return heading._replace(unit=LOT if set(said) & own else None)
    units = {UNIT_OF[word] for word in said if word in UNIT_OF}
    if "0 1 mwh" in " ".join(remark):
        units, strange = {LOT}, strange - {"0", "1"}
    if strange or len(units) > 1 or set(said) & (MEASURES - set(UNIT_OF)):
        return heading._replace(fault="must be in lots of 0.1 MWh, in MWh or in MW")
    return heading._replace(unit=next(iter(units), None))
