"""Nothing lacks its Turkish, and what is stored in English reads as Turkish."""

import io
from dataclasses import replace
from pathlib import Path
from string import Formatter

import pytest
from babel.messages.pofile import read_po
from openpyxl import load_workbook

import dayahead
from dayahead.web.advice import ADVICE
from infra import catalogue
from operations.alerts.kinds import AlertKind
from operations.auction.finalisation import finalise
from operations.bidding import inbox
from operations.bidding.receipts import receipt_text
from operations.common.market import open_market
from operations.language.languages import TURKISH
from operations.language.patterns import MOST_TRIES, _Search
from operations.participants.announcements import announce
from operations.participants.register import import_register
from operations.results.explain.explainer import Explainer
from storage import documents
from tests.market.days import DAY, csv, snapshot
from tests.support.books import fixed
from tests.web.clients import text_of
from tests.web.conftest import publish
from validation.rule_sets import load_rules

TESTS, WHO = Path(__file__).parents[1], "Şirket A"


def english_left(texts):
    return {fit.text for fit in map(TURKISH.patterns.translate, texts) if fit.left}


def test_every_text_has_its_turkish_with_the_same_fields():
    def fields(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    with catalogue.PO.open("rb") as file:
        stored = {(one.context, one.id): one for one in read_po(file) if one.id}
    assert stored.keys() == catalogue.texts().keys(), "run `make translations`"
    assert [key for key, one in stored.items() if one.fuzzy or not one.string] == []
    assert [key for key, one in stored.items() if fields(one.id) != fields(one.string)] == []
    assert [key for key, one in stored.items() if "bu gün " in one.string.lower()] == []
    assert ADVICE.keys() == set(AlertKind)


def test_a_reworded_message_is_missed(tmp_path, monkeypatch):
    (tmp_path / "validation").mkdir()
    (tmp_path / "validation/new.py").write_text(
        'x = f"bid {a!r} has {n:,} point{"" if n else ""}"'.replace('""', "''")
    )
    monkeypatch.setattr(catalogue, "ROOT", tmp_path)
    monkeypatch.setattr(catalogue, "ALSO", {})
    assert [(one.id, one.string) for one in catalogue.updated() if one.id] == [
        ("bid {0!r} has {1} point", "")
    ]


@pytest.mark.slow
def test_the_receipt_of_every_sample_file_is_wholly_turkish(tmp_path):
    market, texts = open_market(store=str(tmp_path), rules="2017-05-03"), []
    for number, path in enumerate(sorted([*TESTS.glob("inputs/*"), *TESTS.glob("exports/*")])):
        receipt = inbox.submit(
            market, DAY, f"a{''.join(path.suffixes)}", path.read_bytes(), f"P{number}"
        )
        texts += [one["message"] for one in (*receipt["refused"], *receipt.get("notes", []))]
        texts += receipt_text(receipt).splitlines()
    assert english_left(texts) == set()
    assert len(set(texts)) > 100


@pytest.mark.slow
@pytest.mark.parametrize("pricing", ["no_paradoxical_rejection", "no_paradoxical_acceptance"])
def test_every_explanation_of_a_day_is_wholly_turkish(pricing):
    result = dayahead.clear(
        dayahead.generate(3, scale=0.03), rules=replace(load_rules(), pricing=pricing)
    )
    explainer, bids = Explainer(result), result.book.rows[["bid_id", "participant"]]
    texts = [t for bid in bids.drop_duplicates().to_numpy() for t in explainer.explain(*bid, 9)]
    assert english_left(texts) == set()
    assert len(texts) > 20


@pytest.mark.parametrize(
    ("english", "turkish"),
    [
        (
            "bid 'final' is refused: price 2,500.5 is not in steps of 0.01",
            "'final' teklifi geçersiz: 2.500,5 fiyatı 0,01'in katı değil",
        ),
        (
            "x_y: 'P' has fewer blocks than usual from 14:00 to 24:00: 0 MWh to sell, against 9; "
            "that lowers 9 prices, by up to 2,507 TRY/MWh, and raises 1 price, by up to 7 TRY/MWh",
            "x_y: 'P' olağandan az bloğu var, 14:00–24:00 arasında: 0 MWh satış; olağanı 9; bu, 9 "
            "fiyatı en çok 2.507 TL/MWh düşürüyor ve 1 fiyatı en çok 7 TL/MWh yükseltiyor",
        ),
        ("The day is held: block and buy", "Gün bekletiliyor: block and buy"),
        ("the disk is in a bad way, and on fire", "the disk is in a bad way, and on fire"),
    ],
)
def test_users_words_and_unknown_texts_stay_as_they_are(english, turkish):
    assert TURKISH.message(english) == turkish


@pytest.mark.parametrize("text", ["In a, by b: c to d and e; f. " * 130, "x: y, " * 600])
def test_no_text_is_searched_without_end(monkeypatch, text):
    fitted, fits = [], _Search._fits
    monkeypatch.setattr(_Search, "_fits", lambda *given: fitted.append(1) or fits(*given))
    assert TURKISH.message(text)
    assert 10 < len(fitted) < 3 * MOST_TRIES


@pytest.mark.slow
def test_the_template_and_the_statement_come_in_turkish(local):
    browser = local.browser(WHO)
    browser.client.headers["accept-language"] = "tr"
    book = load_workbook(io.BytesIO(browser.get(f"/my/{DAY}/template.xlsx").content))
    assert book.sheetnames == ["Saatlik", "Bloklar", "Esnek", "Yardım"]
    assert "EKSİ SATIŞTIR" in book["Yardım"]["B3"].value
    book["Saatlik"]["B5"] = book["Saatlik"]["M5"] = 10
    for sheet, last in (("Bloklar", None), ("Esnek", 1)):
        for column, cell in enumerate([sheet, "00:00", "03:00", "satış", 5, 9, last], 1):
            book[sheet].cell(5, column, cell)
    book.save(filled := io.BytesIO())
    said = text_of(browser.upload(filled.getvalue(), "a.xlsx"))
    assert ("3 teklif alındı, 0 tanesi geçersiz" in said, "okunmadı: sütun" in said) == (
        True,
        False,
    )

    publish(local.market)
    finalise(local.market.store, DAY)
    page = browser.text(f"/my/{DAY}/results/statement.html")
    for words in (
        "uzlaştırma bildirimi, 1. sürüm",
        "Telafi ödemeleri",
        "paradoksal kabul",
        "90,00",
    ):
        assert words in page
    span = f"/my/statement?first={DAY}&last={DAY}&form="
    sheet = load_workbook(io.BytesIO(browser.get(f"{span}xlsx").content)).active
    assert (sheet["A1"].value, sheet["A3"].value) == ("Teslim günü", "Toplam")
    assert browser.get(f"{span}csv").text.startswith("day,bought_mwh")


def test_notices_are_in_the_language_that_the_register_gives(tmp_path):
    market = open_market(store=str(tmp_path / "store"), rules="open", periods=3)
    (tmp_path / "r.csv").write_text("kod;dil;telefon;adres\nA;Türkçe;0212 000;a@b.c\nB;;;b@b.c")
    import_register(market.store, tmp_path / "r.csv")
    for name in "AB":
        inbox.submit(market, DAY, "a.csv", csv(fixed("h", 1, 5)), name)
    announce(market.store, "the gate is closed")
    stored = snapshot(market.store, "operator/notices/").items()
    notices = [documents.unseal(data, key) for key, data in stored]
    own, other = (" ".join(n["text"] for n in notices if n["participant"] == name) for name in "AB")
    assert ("1 teklif, 0 geçersiz" in own, "the gate is closed" in own) == (True, True)
    assert "1 bids, 0 refused" in other
