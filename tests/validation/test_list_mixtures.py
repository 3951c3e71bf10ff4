"""Random lists, written in random ways, give the same figures or a refusal, and never others."""

import csv
import io
import json
import random
from collections import Counter
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from operations.objections.objection_file import period_in, read_objections
from operations.participants.bank_file import read_positions
from operations.participants.register_file import read_register
from tests.validation.styled import FORMS, Styled
from validation.errors import InputError
from validation.reading.prices import read_prices

DAY, SEEDS = date(2027, 1, 10), 120
NOTHING_RIGHT = object()
"""Stands for the figures of a file that says something which no reading may pass over."""


class Writer:
    """One office's habits."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.form = self.draw.choice(["csv", "csv", "csv", "json", *FORMS])
        self.is_typed = self.form in ("xlsx", "xls", "ods", "xml") and self.sometimes(0.7)
        self.marks = str.maketrans(",.", self.draw.choice([",.", ".,", " ,"]))
        self.grouping, self.places = self.draw.choice([",", ""]), self.draw.choice([None, 2])

    def sometimes(self, share=0.12):
        return self.draw.random() < share

    def number(self, value, measure=""):
        if self.is_typed:
            return Styled(float(value), measure)
        text = f"{value:{self.grouping}.2f}"
        text = text if self.places else text.rstrip("0").rstrip(".")
        return f"{text.translate(self.marks)} {measure}".strip() if value or measure else "-"

    def write(self, columns, title=""):
        """`columns` has the cells under each choice of headings."""
        named = [(self.draw.choice(names.split("|")), cells) for names, cells in columns.items()]
        self.draw.shuffle(named)
        header, rows = [n for n, _ in named], list(zip(*(c for _, c in named), strict=True))
        if self.form == "json":
            records = [dict(zip(header, row, strict=True)) for row in rows]
            return json.dumps({"title": title, "items": records}).encode()
        rows = [[title]] * bool(title) + [header, *rows]
        if self.form in FORMS:
            return FORMS[self.form](rows)
        csv.writer(text := io.StringIO(), delimiter=self.draw.choice(";\t,")).writerows(rows)
        return text.getvalue().encode(self.draw.choice(["utf-8-sig", "utf-16"]))


def sums(writer, count, scale=1000):
    choices = [Decimal(n) * scale / 1000 for n in (0, 500, 1000, 1800, 200_000, 1_234_500)]
    return writer.draw.choices(choices, k=count)


def register(writer):
    limits, unit = sums(writer, 3, 100), writer.draw.choice(["MWh", "MW"])
    where, entered = (
        writer.draw.choice(["heading", "cell", "title"]),
        [True, writer.sometimes(0.5), True],
    )
    heading = "|".join(
        name + f" ({unit})" * (where == "heading") for name in ("buy limit", "Alış Limiti")
    )
    columns = {
        "id|Katılımcı Kodu|PK Kodu": list("abc"),
        heading: [writer.number(limit, unit * (where == "cell")) for limit in limits],
        "GÖP Katılımı|damEntry": [["Hayır", "Evet"][yes] for yes in entered],
        "Kısa Adı|EIC Kodu|GİP Katılımı": list("xyz"),
    }
    meant = {
        name: {"lots": limit * 10, "is_power": unit == "MW"}
        for name, limit, yes in zip("abc", limits, entered, strict=True)
        if yes
    }
    if writer.sometimes():
        columns["Günlük Satış Limiti|Max supply|Askıda"], meant = ["1"] * 3, NOTHING_RIGHT
    data = writer.write(columns, f"Limitler {unit} cinsindendir" * (where == "title"))
    return lambda: {p["id"]: p["buy_limit"] for p in read_register(data, "f", print)}, meant


def collateral(writer):
    required, available, title = sums(writer, 3), sums(writer, 3), ""
    measure = writer.draw.choice(["", "", "TL", "₺"])
    columns = {
        "participant|Katılımcı": list("abc"),
        "required total|Gereken Toplam Teminat": [writer.number(s, measure) for s in required],
        "available total|Mevcut Toplam Teminat (TL)": [
            writer.number(s, measure) for s in available
        ],
        "Mevcut Teminat Mektubu|Gereken Ek Teminat|available letters": ["7"] * 3,
    }
    meant = {name: pair for name, *pair in zip("abc", required, available, strict=True)}
    if writer.sometimes():
        title = writer.draw.choice(["Teslim günü 9 Ocak 2027", "03.01.2027", "USD", "Bin TL"])
    if is_foreign := writer.sometimes():
        columns["Para Birimi|Hesap"] = ["EUR"] * 3

    def figures():
        found = read_positions(data, "f", DAY, print)
        # A row that is refused by itself has no figures, and so no other ones.
        return {
            name: list(map(Decimal, one["amounts"]["total"])) if one["amounts"] else meant[name]
            for name, one in found.items()
        }

    data = writer.write(columns, title)
    return figures, NOTHING_RIGHT if title or is_foreign else meant


def objections(writer):
    periods = writer.draw.sample(range(1, 25), 2)
    way = writer.draw.choice(["{1}", "{0:02}:00", "{0:02}.00", "{0:02}:00-{1:02}:00"])
    data = writer.write(
        {
            "bid_id|Teklif No": ["007", "B 2"],
            "period|Saat|Hour": [way.format(period - 1, period) for period in periods],
            "reason|İtiraz Nedeni|Gerekçe": ["1.800", "why; not"],
            "Teklif Tipi|Teklif Fiyatı|İtiraz Tarihi": ["3", "4"],
        }
    )
    return lambda: [
        (row.text("bid_id"), period_in(row, 24), row.text("reason"))
        for row in read_objections(data, "f").rows
    ], list(zip(["007", "B 2"], periods, ["1.800", "why; not"], strict=True))


def prices(writer):
    values = [value + 1 for value in sums(writer, 24, 10)]
    shift, title, measure = writer.draw.choice(
        [(0, "", "")] * 4 + [(-3, "Hours in UTC", ""), (0, "", "TL"), (1, "", ""), (0, "EUR", "")]
    )
    times = [datetime(2027, 1, 10) + timedelta(hours=h + shift) for h in range(24)]  # noqa: DTZ001
    day = writer.draw.choice(["%d.%m.%Y", "%Y-%m-%d", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d"])
    columns = {
        "Tarih|Date": [f"{DAY if shift == 1 else time:{day}}" for time in times],
        "Saat|Hour": [f"{time:%H:%M}" for time in times],
        "PTF|K.PTF|price": [writer.number(value, measure) for value in values],
    }
    data, meant = writer.write(columns, title), {DAY: dict(enumerate(map(float, values), 1))}
    return lambda: read_prices(data, "f", [DAY]), NOTHING_RIGHT if title == "EUR" else meant


@pytest.mark.slow
@pytest.mark.parametrize("kind", [register, collateral, objections, prices])
def test_the_same_figures_or_a_refusal(kind):
    outcomes = Counter()
    for seed in range(SEEDS):
        figures, meant = kind(writer := Writer(seed))
        try:
            assert figures() == meant, f"seed {seed}"
            outcomes[writer.form] += 1
        except InputError:
            continue
    assert outcomes.total() > 0.4 * SEEDS
    assert outcomes.keys() == {"csv", "json", *FORMS}
