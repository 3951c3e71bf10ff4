"""Random books in random mixtures of layouts give the same bids or a refusal, never others."""

import json
import random
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, time

import pytest

from tests.validation.workbooks import ERROR, FORMULA, WRITERS, Sheet
from validation.errors import UnreadableBook
from validation.reading.files import read_data
from validation.reading.rows import Occasion
from validation.rule_sets import load_rules
from validation.screening import screen

DAY, RULES = date(2017, 12, 20), load_rules("open")
HEADINGS = {
    "id": ["bid_id", "Teklif No", "ID"],
    "kind": ["bid_type", "Teklif Tipi", "TEKLİF TÜRÜ"],
    "start": ["period", "Saat", "Başlangıç Saati", "Start"],
    "end": ["end_period", "Bitiş", "End"],
    "length": ["num_periods", "Süre", "Duration"],
    "lots": ["quantity", "Miktar", "Volume"],
    "price": ["price", "Fiyat (TL/MWh)", "Price (₺/MWh)"],
    "parent": ["link", "Bağlantı", "Parent", "Ana Teklif"],
    "side": ["Yön", "Direction", "Alış/Satış", "side"],
    "unit": ["Birim", "Unit"],
    "status": ["Teklif Durumu", "status"],
    "currency": ["Para Birimi", "Currency"],
    "day": ["Teslim Günü", "Delivery day"],
    "remark": ["Açıklama", "comment"],
}
KINDS = {"hourly": "Saatlik", "block": "Blok", "flexible": "Esnek"}


@dataclass(frozen=True)
class Bid:
    id: str
    kind: str
    start: int
    end: int
    length: int
    points: tuple
    parent: str = ""
    decoy: str = ""
    """The column that says it is not to trade."""


def random_bids(draw):
    """Hourly bids for the first period or the last tell how the file counts its hours."""
    prices = [0, *sorted(draw.sample([20, 90, 90.01, 1250.5], draw.randint(0, 2))), 2000]
    bids = []
    for name in ("R1", "R2")[: draw.randint(1, 2)]:
        side = draw.choice([1, -1])
        for start in sorted({1, 24, *draw.sample(range(2, 24), 2)}):
            lots = sorted((side * draw.randint(1, 3000) for _ in prices), reverse=True)
            bids.append(Bid(name, "hourly", start, start, 1, tuple(zip(prices, lots, strict=True))))
    side = draw.choice([1, -1])
    for number in range(draw.randint(0, 4)):
        start, length = draw.randint(1, 20), draw.randint(2, 5)
        point = (draw.choice(prices), side * draw.randint(1, 3000))
        parent = f"K{draw.randrange(number)}" if number and draw.random() < 0.6 else ""
        bids.append(Bid(f"K{number}", "block", start, start + length - 1, length, (point,), parent))
    if draw.random() < 0.5:
        start = draw.randint(1, 12)
        bids.append(Bid("E", "flexible", start, start + 8, 2, ((50, -draw.randint(1, 900)),)))
    return bids


class Style:
    """How one table is written."""

    def __init__(self, draw, from_zero, has_times, is_damaged):
        self.draw, self.from_zero, self.is_damaged = draw, from_zero, is_damaged
        ways = ["number", "number", "colon", "dot", *["time"] * has_times]
        self.hours = "number" if from_zero else draw.choice(ways)
        self.extent = draw.choice(["length", "end", "both", "range"])
        self.unit = draw.choice(["lot", "MWh", "MW"])
        self.unit_in_heading = draw.random() < 0.5
        self.sides = draw.choice([None, ("Alış", "Satış"), ("A", "S"), ("buy", "sell")])
        self.is_turkish = draw.random() < 0.5

    def hour(self, period, is_end=False):
        if self.hours == "number":
            return period - self.from_zero
        hour = period - (not is_end)
        mark = {"colon": ":", "dot": "."}.get(self.hours)
        return f"{hour:02}{mark}00" if mark else time(hour % 24)

    def quantity(self, lots):
        lots = abs(lots) if self.sides else lots
        return lots if self.unit == "lot" else lots / 10

    def cells(self, bid):
        start, end = self.hour(bid.start), self.hour(bid.end, is_end=True)
        cells = {"id": bid.id, "kind": KINDS[bid.kind] if self.is_turkish else bid.kind}
        if self.extent == "range" and self.hours != "time":
            cells |= {"start": f"{start}-{end}"}
        else:
            has_end = self.extent != "length" or bid.kind == "flexible"
            cells |= {"start": start, "end": end if has_end else None}
        has_length = self.extent in ("length", "both") or bid.kind == "flexible"
        cells |= {"length": bid.length if has_length else None}
        cells |= {
            "parent": bid.parent or self.draw.choice([None, "-"]) if bid.kind == "block" else None
        }
        cells |= {"side": self.sides and self.sides[bid.points[0][1] < 0]}
        cells |= {"unit": None if self.unit_in_heading else self.unit}
        usual = {"status": "Aktif", "currency": "TL", "day": "20.12.2017", "remark": "ok"}
        odd = {"status": "İptal", "currency": "EUR", "day": "21.12.2017"}
        return cells | {name: odd[name] if bid.decoy == name else usual[name] for name in usual}

    def table(self, bids):
        rows = [
            self.cells(bid) | {"price": price, "lots": self.quantity(lots)}
            for bid in bids
            for price, lots in bid.points
        ]
        decoys = {bid.decoy for bid in bids}
        columns = [
            name
            for name in HEADINGS
            if any(row.get(name) is not None for row in rows)
            and (name not in ("status", "currency", "day") or name in decoys)
        ]
        self.draw.shuffle(columns)
        header = [self.heading(name) for name in columns]
        return [header, *([row.get(name) for name in columns] for row in rows)]

    def matrix(self, bids):
        first = [self.heading("id"), *[self.heading("side")] * bool(self.sides), "Saat"]
        rows = [
            [
                bid.id,
                *([self.sides[bid.points[0][1] < 0]] if self.sides else []),
                self.hour(bid.start),
                *(self.quantity(lots) for _, lots in bid.points),
            ]
            for bid in bids
        ]
        return [[f"Birim: {self.unit}"], [*first, *(price for price, _ in bids[0].points)], *rows]

    def heading(self, name):
        text = self.draw.choice(HEADINGS[name])
        if self.is_damaged and self.draw.random() < 0.15:
            place = self.draw.randrange(1, len(text))
            text = self.draw.choice(
                [
                    text.encode("ascii", "replace").decode(),
                    text.encode().decode("latin-1"),
                    text[:place] + text[place + 1 :],
                ]
            )
        return f"{text} ({self.unit})" if name == "lots" and self.unit_in_heading else text


def written(draw, bids, is_damaged):
    form = draw.choice(["csv", "csv", "json", *WRITERS])
    from_zero, decoy = draw.random() < 0.25, draw.choice(["", "status", "currency", "day"])
    extra = [Bid("X", "block", 3, 6, 4, ((10, -77),), decoy=decoy)] * bool(decoy)
    hourly = [bid for bid in bids if bid.kind == "hourly"]
    rest = [*bids[len(hourly) :], *extra]
    tables = []
    for part in [hourly, rest] if form != "json" and draw.random() < 0.6 else [hourly + rest]:
        style = Style(draw, from_zero, form in WRITERS, is_damaged)
        if part:
            is_matrix = part is hourly and draw.random() < 0.6
            tables.append(style.matrix(part) if is_matrix else style.table(part))
    if is_damaged and draw.random() < 0.5:
        row = draw.choice(draw.choice(tables)[2:] or [[None]])
        row[draw.randrange(len(row))] = draw.choice([ERROR, FORMULA if form in WRITERS else ERROR])
    if form == "json":
        ((header, *rows),) = tables
        return json.dumps([dict(zip(header, row, strict=True)) for row in rows]).encode()
    if form == "csv":
        return as_text(tables, draw.choice(".,")).encode(draw.choice(["utf-8-sig", "utf-16"]))
    sheets = [Sheet(f"Sayfa{n}", rows) for n, rows in enumerate(tables)]
    old = Style(draw, False, True, False).table([replace(bids[0], id="OLD")])
    sheets += [Sheet("Sayfa9", old, hidden=True), Sheet("Notlar", [["Fiyat", 3]])]
    return WRITERS[form](*draw.sample(sheets, len(sheets)))


def as_text(tables, mark):
    def cell(value):
        return str(value).replace(".", mark) if isinstance(value, float) else str(value)

    lines = [
        ";".join("" if v is None else cell(v) for v in row) for t in tables for row in [*t, []]
    ]
    return "\r\n".join(lines)


def bids_in(book):
    found = set()
    for _, rows in book.rows.groupby("bid"):
        head = next(rows.itertuples())
        end = head.end_period if head.bid_type == "flexible" else head.period + head.num_periods - 1
        points = tuple(zip(rows["price_cents"] / 100, rows["quantity"], strict=True))
        found.add(
            Bid(head.bid_id, head.bid_type, head.period, end, head.num_periods, points, head.link)
        )
    return found


@pytest.mark.slow
@pytest.mark.parametrize("is_damaged", [False, True])
def test_the_same_bids_or_a_refusal(is_damaged):
    endings = Counter()
    for seed in range(250):
        draw = random.Random(seed)
        bids = random_bids(draw)
        try:
            reading = read_data(written(draw, bids, is_damaged), "f", Occasion(DAY))
        except UnreadableBook:
            endings["unreadable"] += 1
            continue
        screening = screen(reading.rows, RULES)
        found, refused = bids_in(screening.book), set(screening.refused["bid_id"]) - {"X"}
        # A matrix whose column of ids is not read is named after its file.
        owners = {replace(bid, id="f"): bid for bid in bids}
        found = {owners.get(replace(b, id="f"), b) if b.id[0] == "f" else b for b in found}
        refused |= {"R1", "R2"} if any(name[:1] == "f" for name in refused) else set()
        assert found <= set(bids), seed
        assert all(bid.id in refused or "" in refused for bid in set(bids) - found), seed
        endings["same" if found == set(bids) else "refused"] += 1
    if is_damaged:
        assert set(endings) == {"same", "refused", "unreadable"}
    else:
        assert (endings["unreadable"], endings["same"] > 225) == (0, True), endings
