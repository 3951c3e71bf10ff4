"""The headings of a list. One stands for a column only if every word of it fits that column."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from validation.reading.measures import MEASURES
from validation.reading.vocabulary import LIRA, OTHER_CURRENCIES

Namer = Callable[[set[str]], str | tuple[str, int] | None]
"""Gives the column that a heading with these words stands for, perhaps with a rank.

Of two headings for one column, the one with the lower rank is read.
"""
PARTICIPANT = "participant katilimci piyasa katilimcisi organization organisation organizasyon org"
CODE = "id code kod kodu kimlik no"


class Form(NamedTuple):
    """One way to head a column: with a word from each of `needs`, and no others but `may`."""

    column: str
    needs: Sequence[str]
    may: str = ""

    def fits(self, heading: set[str]) -> bool:
        """Whether a heading with these words has this form."""
        groups = [set(group.split()) for group in self.needs]
        known = set(self.may.split()).union(*groups)
        return all(heading & group for group in groups) and heading <= known


def namer_of(*forms: Form) -> Namer:
    """A namer for these forms. Of one column's, an earlier wins over a later."""
    return lambda heading: next(
        ((form.column, rank) for rank, form in enumerate(forms) if form.fits(heading)), None
    )


def participant_forms(column: str) -> list[Form]:
    """The headings of a participant's id. EPİAŞ's lists have a number, a PK code and an EIC."""
    return [
        Form(column, [CODE.removesuffix(" no")], PARTICIPANT.removesuffix(" org")),
        Form(column, [PARTICIPANT], "market no"),
        Form(column, ["pk org", CODE], PARTICIPANT),
        Form(column, ["eic etso"], f"{CODE} {PARTICIPANT}"),
    ]


BUY, SELL = "buy buying purchase purchases alis alim", "sell selling sale sales satis satim"
LIMIT = "limit limits limiti limitleri max maximum maks maksimum azami sinir siniri"
OF_A_LIMIT = " ".join(
    [*MEASURES, "in per period hour h hourly saat saatlik periyot ust gop teklif"]
)
OF_AN_AMOUNT = f"{OF_A_LIMIT} quantity volume amount miktar miktari"
FIRST, LAST = "from start since baslangic baslama giris", "to until end bitis cikis"
OF_A_DAY = (
    "active valid aktif gecerlilik faaliyet date day delivery tarih tarihi gun gunu teslim gop"
)
NAME = "name ad adi unvan unvani isim ismi company firma sirket"
ADDRESS = "address adres adresi url email mail eposta posta notices notice notify bildirim webhook"
STATUS, ENTRY = "status durum durumu statu active aktif", "katilim katilimi entry participation"
OF_THE_REGISTER = namer_of(
    *participant_forms("id"),
    Form("name", [NAME], f"{PARTICIPANT} ticari ticaret legal full tam"),
    Form("name", [NAME, "short kisa"], PARTICIPANT),
    *(
        form
        for column, side in (("buy_limit", BUY), ("sell_limit", SELL))
        for form in (Form(column, [side, LIMIT], OF_AN_AMOUNT), Form(column, [side], OF_A_LIMIT))
    ),
    Form("active_from", [FIRST], OF_A_DAY),
    Form("active_to", [LAST], OF_A_DAY),
    Form("address", [ADDRESS], f"{PARTICIPANT} e for notification contact iletisim"),
    Form("phone", ["phone telephone tel telefon telefonu gsm mobile"], "no number numarasi cep"),
    Form("zones", ["zone zones bolge bolgesi bolgeler bolgeleri"], "bidding teklif"),
    Form("language", ["language dil dili"], "bildirim notice"),
    Form("entry", ["gop dam ahead oncesi", ENTRY], "day market gun piyasasi"),
    Form("entry", ["gop dam"]),
    Form("legal_status", ["legal tuzel", STATUS], "entity kisilik kisi"),
    Form("status", [STATUS], f"{PARTICIPANT} is mi"),
    Form("unit", ["unit birim birimi"], LIMIT),
)
DOUBTFUL = {
    *" ".join([BUY, SELL, LIMIT, FIRST, LAST, STATUS, ENTRY]).split(),
    *("supply", "demand", "arz", "talep", "pasif", "suspended", "askida", "blocked", "yasakli"),
    *("price", "fiyat", "quantity", "miktar", "teminat", "collateral", "required"),
}
"""A column with such a word that is not read could bar a participant, or limit it."""
OTHER_MARKETS = {"gip", "idm", "intra", "intraday", "ici", "stp", "vep", "dgp", "yek", "yekg"}
OTHER_MARKETS |= {"vgp", "gas", "gaz", "dogalgaz", "pfm", "bpm", "ng", "sgp"}

SIDES = {
    "required": "required requirement gerekli gereken sunulmasi istenen",
    "available": "available mevcut sunulan kullanilabilir held posted",
}
TOTAL, CASH = "total toplam toplami", "cash nakit nakdi"
OF_A_SUM = " ".join(
    [*LIRA, *OTHER_CURRENCIES, "collateral amount in teminat teminati tutar tutari"]
)
OF_A_SUM += " miktar miktari gop bulunmasi verilmesi bin milyon thousand thousands million millions"
OF_THE_BANK = namer_of(
    *participant_forms("participant"),
    *(
        form
        for side, said in SIDES.items()
        for form in (
            Form(f"{side} cash", [said, CASH], f"{OF_A_SUM} {TOTAL}"),
            Form(f"{side} total", [said, TOTAL], OF_A_SUM),
            Form(f"{side} total", [said], OF_A_SUM),
        )
    ),
    Form("day", ["delivery teslim teslimat"], "day date gun gunu tarih tarihi"),
    Form("day", ["day date gun gunu tarih tarihi"], "valid validity gecerlilik"),
    Form("currency", ["currency ccy doviz para"], "code birimi cinsi kodu"),
)

REASON = "reason message text gerekce gerekcesi aciklama aciklamasi mesaj mesaji metni neden nedeni"
REASON += " sebep sebebi"
OF_AN_ID = "id detail no number name numarasi adi kodu kimligi"
OF_OBJECTIONS = namer_of(
    Form("reason", ["reason gerekce gerekcesi neden nedeni sebep sebebi"], "objection for itiraz"),
    Form("reason", [REASON], "objection itiraz"),
    Form("period", ["period periyot"], "no number"),
    Form("hour", ["hour saat saati time"], "delivery teslim araligi"),
    Form("bid_id", ["bid bidid offer offerid teklif block blok"], OF_AN_ID),
)

OF_SHIFTS = namer_of(
    Form("day", ["day date gun tarih"], "delivery teslim gunu tarihi"),
    Form("period", ["period periyot"], "no number"),
    Form("hour", ["hour saat time"]),
    Form("shift", ["shift kaydirma"], "in mw"),
    Form("shift", ["mw"]),
)

OF_LINES = namer_of(
    Form("from", ["from start source nereden"], "zone area"),
    Form("to", ["to end target nereye"], "zone area"),
    Form("capacity", ["capacity kapasite atc ntc", "mw"], "in"),
    Form("period", ["period periyot"], "no number"),
)
