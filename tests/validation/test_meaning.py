"""Each way of saying something in a file gives the trade that was meant, or a refusal."""

import json
from datetime import date, datetime, time

import pandas as pd
import pytest

from operations.common.csv_text import to_csv
from tests.validation.saved_forms import detail, request
from tests.validation.workbooks import ERROR, FORMULA, WRITERS, Sheet, xlsx
from validation.errors import UnreadableBook
from validation.reading import frames
from validation.reading.files import read_data, read_sources
from validation.reading.rows import Occasion
from validation.rule_sets import load_rules
from validation.screening import screen

DAY = date(2017, 12, 20)
HEAD = ["bid_id", "bid_type", "period", "num_periods", "quantity", "price"]
SALE = ["K", "block", 9, 4, -500, 40]
SOLD = [("K", 9, 4, -500)]


def read(data, periods=24):
    """The valid rows, the rules of the refusals, and the notes as one text."""
    if not isinstance(data, bytes):
        data = (data if isinstance(data, str) else json.dumps(data)).replace(" | ", "\n").encode()
    reading = read_data(data, "f.x", Occasion(DAY, periods))
    screening = screen(reading.rows, load_rules("open", periods=periods))
    rows = screening.book.rows[["bid_id", "period", "num_periods", "quantity"]]
    notes = "\n".join(note["message"] for note in reading.notes)
    return list(map(tuple, rows.to_numpy())), screening.refused["rule"].tolist(), notes


def block(**cells):
    """One block. A cell of None leaves its column out."""
    row = {k: v for k, v in (dict(zip(HEAD, SALE, strict=True)) | cells).items() if v is not None}
    return ";".join(row) + " | " + ";".join(map(str, row.values())) + "\n"


def curves(*hours, more=""):
    rows = [f"R;hourly;{hour};-5;{price}" for hour in hours for price in (0, 2000)]
    return " | ".join([f"bid_id;bid_type;Saat{more};quantity;price", *rows]) + "\n"


SAME_SALE = [
    *({"quantity": 500, "Yön": word} for word in ("Satış", "SATIŞ", "S", "sell", "SAT")),
    {"Alış/Satış": "Satış"},
    {"side": ""},
    {"quantity": None, "Satış Miktarı": 500},
    {"quantity": None, "Miktar (Satış, MWh)": 50},
    {"quantity": None, "Miktar (MW)": "-50,0"},
    {"quantity": None, "quantity_mwh": -50},
    {"quantity": None, "Miktar (0,1 MWh)": -500},
    {"quantity": -50, "unit": "MW"},
    {"Birim": "Lot", "Para Birimi": "₺", "MWh": -50},
    {"price": None, "Fiyat (₺/MWh)": 40, "price_eur": 1},
    *({"Teslim Günü": day} for day in ("20.12.2017", "2017-12-20", "12/20/2017", 43089, "")),
    {"date": "2017-12-19T21:00:00Z"},
    {"Durum": "Aktif", "İptal": "Hayır", "Bölge": "TR1"},
    *({"period": hour} for hour in ("08:00", "8:00", "08.00", "8:00 AM", "20.12.2017 08:00")),
    *({"period": hours} for hours in ("9-12", "08:00 – 12:00", "08.00-12.00", "08:00-11:59")),
    {"num_periods": None, "period": "9-12"},
    {"num_periods": None, "Bitiş": 12},
    {"num_periods": None, "period": "08:00", "end": "12:00"},
    {"num_periods": None, "Süre (dk)": 240},
    {"period": None, "Saat (0-23)": 8},
    {"hour": "08:00"},
    {"bid_type": None, "bid_id": None, "Blok Adı": "K"},
    {"parent": "-"},
    {"Not": "a remark", "Santral": "Keban", "site": "B1", "Tahmini Fiyat": 3, "zone": 1},
]


@pytest.mark.parametrize("cells", SAME_SALE, ids=str)
def test_one_sale_however_it_is_written(cells):
    assert read(block(**cells))[:2] == (SOLD, [])


@pytest.mark.parametrize(
    ("cells", "rule"),
    [
        ({"Yön": "Alış"}, "direction"),
        ({"Yön": "?"}, "direction"),
        ({"Yön": "", "quantity": 500}, "direction"),
        ({"Birim": "kWh"}, "unit"),
        ({"quantity": None, "Miktar (MWh)": -50, "Birim": "lot"}, "unit"),
        ({"quantity": "-50,05", "Birim": "MWh"}, "whole_lots"),
        ({"currency": "USD"}, "currency"),
        ({"Bölge": "TR2"}, "region"),
        ({"Tarih": "21.12.2017"}, "delivery_day"),
        ({"Tarih": "soon"}, "delivery_day"),
        ({"period": "21.12.2017 08:00"}, "delivery_day"),
        ({"status": "draft"}, "status"),
        ({"Açıklama": "İPTAL edildi"}, "status"),
        ({"end": 13}, "duration"),
        ({"end": 3, "num_periods": None}, "duration"),
        ({"period": "10.00"}, "hour"),
        ({"period": "08-12", "num_periods": None}, "hour"),
        ({"period": "08:00", "end": 12}, "hour"),
        ({"period": "08:00", "num_periods": None, "Son Saat": "11:00"}, "hour"),
        ({"bid_id": "#BAŞV!"}, "cell"),
    ],
    ids=str,
)
def test_a_bid_in_doubt_is_refused(cells, rule):
    assert read(block(**cells))[:2] == ([], [rule])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        *(
            (block(**{heading: cell}), repr(heading))
            for heading, cell in [
                ("İşlem", "Satış"),
                ("x", "S"),
                ("Ölçü", "MWh"),
                ("Kur", "EUR"),
                ("Y?n", "x"),
                ("BaÄŸlantÄ±", "A"),
                ("Baðlantý", "A"),
                ("lnik", "A"),
                ("depends_on", "A"),
                ("Miktar 2", 5),
                ("duration", 5),
                ("MWh", -5),
                ("hour", 3),
            ]
        ),
        (block(num_periods=None, Sre=4), "'Sre'"),
        (block(quantity=None, **{"Miktar (x1000)": 5}), "must be in lots"),
        (block(period=None, **{"Hour (UTC)": 5}), "Istanbul"),
        (block(bid_type=None, type="S"), "could be buy and sell"),
        (block(bid_type=None, Tip="Satış"), "no column gives the bid_type"),
        (block(ref="") + "C;block;9;4;-5;40;K\n", "'ref'"),
        ("Miktarlar MWh cinsindendir | " + block(), "names a unit"),
        (block() + "Not: fiyatlar EUR\n", "another currency"),
        ("Satış teklifleri | " + block(quantity=500), "speaks of sales"),
        (block(note='"a') + 'C;block;9;4;-5;40;b"\n', "row 2: note runs over several lines"),
        (block(bid_id="x" * 257), "row 2: bid_id is over the limit of 256"),
        ("Fiyat;1;2;3 | 0;5;5;5 | 2000;5;5;5", "the hours run across"),
        ("Price (₺/MWh);0;2000 | Quantity (lot);100;100", "names no hour"),
        ("Saat;0;9O;2000 | 1;5;4;3", "column C"),
        ("Saat;0;;2000 | 1;5;4;3", "column C"),
        ("Saat / Fiyat (EUR);0;2000 | 1;5;4", "another currency"),
    ],
)
def test_a_file_in_doubt_is_refused_by_name(text, said):
    with pytest.raises(UnreadableBook) as error:
        read(text)
    assert said in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "Birim: MWh | Yön:;Satış | Teslim Günü;20.12.2017 | " + block(quantity=50),
        "Keban Elektrik Satış A.Ş., 50 MW | Tarih: 19.12.2017 | " + block(),
        block(quantity=-50).replace(" | ", " | ;;;;(MWh);TL/MWh | "),
        "Block Bid\tPeriod\tPrice(₺)\tQuantity(lot)\tLink | K\t9-12\t40\t-500\t-",
        "Blok teklifler | " + block(bid_type=None),
    ],
)
def test_titles_and_second_header_lines_are_read(text):
    assert read(text)[:2] == (SOLD, [])


def test_what_is_passed_over_is_listed():
    assert read("Gün öncesi | " + block(Not="x"))[2].splitlines() == [
        "not read: row 1, 'Gün öncesi'",
        "not read: column 'Not'",
    ]


@pytest.mark.parametrize(
    ("hours", "periods"),
    [
        (["0", "5", "23"], [1, 6, 24]),
        (["1", "5", "24"], [1, 5, 24]),
        (["00:00", "23:00"], [1, 24]),
        (["09.00", "10.00"], [10, 11]),
        (["10.00", "24.00"], [10, 24]),
        (["23:00-00:00", "22:00-23:00"], [23, 24]),
        (["0-1", "1-2", "23-24"], [1, 2, 24]),
        (["08-09"], [9]),
        (["3-5"], [3, 4, 5]),
        (["0-2"], [1, 2, 3]),
        (["8-9"], []),
        (["01:00", "24:00"], []),
        (["08:00", "12"], [9]),
    ],
    ids=str,
)
def test_hours(hours, periods):
    rows, refused, _ = read(curves(*hours))
    assert [row[1] for row in rows[::2]] == (periods if not refused else [])
    assert bool(refused) == (len(periods) < len(hours))


def test_starts_and_ends_that_chain_are_clock_hours():
    rows, refused, _ = read(curves("0;1", "1;2", more=";Bitiş"))
    assert ([row[1] for row in rows[::2]], refused) == ([1, 2], [])


def test_counting_from_zero_holds_for_every_sheet_and_is_said():
    hourly = Sheet("Saatlik", [["Saat", 0, 2000], [0, 5, 5]])
    rows, _, notes = read(xlsx(hourly, Sheet("Blok", [HEAD, ["K", "block", 8, 4, -500, 40]])))
    assert rows == [*SOLD, ("f-Saatlik", 1, 1, 5), ("f-Saatlik", 1, 1, 5)]
    assert "hours count from 0" in notes


def test_one_bidder_counting_from_zero_among_others_does_not_trade_an_hour_early():
    rows, refused, _ = read(curves(0, 1) + "L;hourly;24;5;0\nL;hourly;24;5;2000\n")
    assert ({row[0] for row in rows}, refused) == ({"L"}, ["hour", "hour"])


def test_quarter_hours_have_their_own_times_and_megawatts():
    text = block(period="08:15-09:15", quantity=None, MW=-10)
    assert read(text, periods=96)[:2] == ([("K", 34, 4, -25)], [])


@pytest.mark.parametrize(
    ("column", "usual", "odd"),
    [("status", "", "İptal"), ("currency", "TL", "EUR"), ("day", "20.12.2017", "21.12.2017")],
)
def test_a_curve_does_not_trade_without_a_point_but_does_beside_another_version(column, usual, odd):
    def points(*given):
        rows = [f"R;hourly;1;{lots};{price};{cell}" for lots, price, cell in given]
        return " | ".join([f"bid_id;bid_type;period;quantity;price;{column}", *rows])

    whole = [(9, 0, usual), (0, 2000, usual)]
    rows, refused, _ = read(points(*whole, (0, 100, odd)))
    assert (rows, refused[0]) == ([], "incomplete_bid")
    assert [row[3] for row in read(points(*whole, (7, 0, odd), (7, 2000, odd)))[0]] == [9, 0]


def test_a_cancelled_parent_takes_its_child_with_it():
    rows, refused, notes = read(block(status="cancelled", link="") + "C;block;9;4;-5;40;active;K")
    assert (rows, refused, notes) == (
        [],
        ["link_parent"],
        "not read: row 2, cancelled by the status",
    )


def test_a_sale_with_both_signs_is_refused():
    text = "bid_id;bid_type;period;side;quantity;price | R;S;1;sell;9;0 | R;S;1;sell;-9;2000"
    assert read(text)[:2] == ([], ["direction"])


def test_a_profile_does_not_trade_without_a_row_that_lost_its_id():
    assert read(block() + ";block;13;1;-400;40\n")[0] == []


def test_a_second_header_brings_its_own_order():
    second = " | Alışlar | price;quantity;bid_id;bid_type;period;Süre | 50;60;L;block;1;3\n"
    assert read(block() + second)[:2] == ([*SOLD, ("L", 1, 3, 60)], [])


@pytest.mark.parametrize(
    "head",
    [
        "Saat;0;90;2000",
        "Fiyat (₺/MWh);0 TL;90 TL;2.000,00 TL",
        ";0;90;2000",
        "Hour\\Price;0;90;2000",
    ],
)
def test_a_matrix(head):
    rows, refused, notes = read(f"{head} | 1;5;;-5 | 2;;; | 3;7;6;6 | Toplam;12;6;1")
    assert [row[1::2] for row in rows] == [(1, 5), (1, -5), (3, 7), (3, 6), (3, 6)]
    assert (refused, "row 5, a total" in notes) == ([], True)


def test_a_matrix_may_have_the_columns_of_a_table():
    text = "Miktar (MWh) | Teklif No;Yön;Saat;0;2000;Not | R;Satış;08:00;0;3;x"
    rows, refused, notes = read(text)
    assert (rows, refused) == ([("R", 9, 1, 0), ("R", 9, 1, -30)], [])
    assert "not read: column 'Not'" in notes


def test_our_own_shield_against_formulas_is_taken_off():
    table = pd.DataFrame([["=K", *SALE[1:]]], columns=HEAD)
    assert read(to_csv(table))[0] == [("=K", 9, 4, -500)]


def test_a_large_plain_file_is_read_as_a_small_one_is(monkeypatch):
    text = (block(Not="x") + "\n".join(f"B{n};B; 9;4;-{n};4,5;" for n in range(4000))).replace(
        " | ", "\r\n"
    )
    assert frames.plain_table(text, ";", "f")
    quick = read(text)
    monkeypatch.setattr(frames, "WORTH_ARROW_CHARACTERS", 10**9)
    assert read(text) == quick


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
class TestWorkbooks:
    def test_a_hidden_sheet_never_trades_and_a_hidden_row_is_reported(self, write):
        old = Sheet("Dün", [HEAD, ["OLD", *SALE[1:]]], hidden=True)
        rows, _, notes = read(write(old, Sheet("Bugün", [HEAD, SALE], hidden_rows=(2,))))
        assert rows == SOLD
        assert notes == (
            "not read: sheet 'Dün', which is hidden\nhidden, but read like the rest: row 2"
        )

    def test_a_merged_cell_gives_its_value_to_each_row(self, write):
        rows = [[*HEAD, "Yön"], ["K", "block", 9, 4, 500, 40, "Satış"], ["L", None, 1, 3, 7, 40]]
        found = read(write(Sheet("T", rows, merged=[(2, 3, 2), (2, 3, 7)])))
        assert found[:2] == ([*SOLD, ("L", 1, 3, -7)], [])

    @pytest.mark.parametrize("cell", [ERROR, FORMULA])
    def test_a_cell_with_no_value_refuses_its_bid_unless_it_is_not_read(self, write, cell):
        rows = [[*HEAD, "link", "Not"], [*SALE, None, cell], ["C", *SALE[1:], cell]]
        data = write(Sheet("T", rows))
        assert read(data)[:2] == (SOLD, ["cell"])
        assert "cell G3" in read_data(data, "f", Occasion()).rows["fault_message"][1]

    def test_a_time_is_a_clock_time(self, write):
        rows = [[*HEAD[:3], "end", *HEAD[4:]], ["K", "block", time(20), time(0), -500, 40]]
        assert read(write(Sheet("T", rows)))[0] == [("K", 21, 4, -500)]


@pytest.mark.parametrize(
    ("title", "rows", "said"),
    [
        ("Bloklar", [["Ad", "Ne zaman", "Kaç"], ["K", 9, -500]], "sheet 'Bloklar'"),
        ("Sayfa2", [["Saat", "Miktar", "Fiyat"], [9, -500, 40]], "sheet 'Sayfa2'"),
        ("T (2)", [["Saat", 0, 2000], [1, 5, 5]], "named as a copy"),
        ("Satış", [HEAD, ["L", "block", 1, 3, 7, 40]], "speaks of sales"),
    ],
)
def test_a_sheet_that_may_hold_bids_is_not_passed_over(title, rows, said):
    with pytest.raises(UnreadableBook) as error:
        read(xlsx(Sheet("T", [HEAD, SALE]), Sheet(title, rows)))
    assert said in str(error.value)


def test_a_forecast_beside_the_bids_is_listed():
    forecast = Sheet("Tahmin", [["Saat", "Miktar", "Fiyat"], [9, -500, 40]])
    rows, _, notes = read(xlsx(forecast, Sheet("T", [HEAD, SALE])))
    assert (rows, notes) == (SOLD, "not read: sheet 'Tahmin', which holds no table of bids")


def test_a_bid_on_two_sheets_does_not_trade_twice():
    assert read(xlsx(Sheet("A", [HEAD, SALE]), Sheet("B", [HEAD, SALE])))[:2] == ([], ["unique_id"])


def offer(**more):
    return request("BLOCK", [detail(9, [(40, -500)], duration=4, block="K")], **more)


def reply(*offers, **more):
    return {"resultType": "SUCCESS", "body": {"offers": list(offers)}} | more


FRAME = pd.DataFrame([SALE], columns=HEAD)


@pytest.mark.parametrize(
    "document",
    [
        reply(offer(state="ACTIVE", user="desk")),
        reply(offer(offerVersion=1), offer(offerVersion=2)),
        reply(offer(state="PASSIVE"), offer(state="ACTIVE")),
        request("BLOCK", [detail(9, [(40, 50)], duration=4, block="K", side="SELL")], unit="MWh"),
        {"unit": "MWh", "bids": FRAME.assign(quantity=-50).to_dict("records")},
        *(FRAME.to_json(orient=way) for way in ("records", "columns", "split", "table")),
        FRAME.to_json(orient="records", lines=True),
    ],
)
def test_json(document):
    assert read(document)[:2] == (SOLD, [])


@pytest.mark.parametrize(
    ("document", "said"),
    [
        (reply(resultType="BUSINESSERROR", resultDescription="closed"), "a failure, 'closed'"),
        (reply(), "holds no offers"),
        (offer(parentOffer="A"), "'parentOffer'"),
        ({k: v for k, v in offer().items() if k != "offerDetails"}, "offerDetails is missing"),
    ],
)
def test_json_in_doubt(document, said):
    with pytest.raises(UnreadableBook, match=said):
        read(document)


def test_an_offer_detail_id_of_zero_is_no_id():
    details = [detail(9, [(40, -5)], duration=3, offerDetailId=0)] * 2
    assert [row[0] for row in read(request("BLOCK", details))[0]] == ["f-1", "f-2"]


def test_a_table_for_two_days_needs_one_named():
    days = [datetime.fromisoformat(f"2017-12-2{n}") for n in (0, 1)]
    table = pd.concat([FRAME, FRAME]).assign(Tarih=days)
    with pytest.raises(UnreadableBook, match="2017-12-20, 2017-12-21"):
        read_sources([table])
    assert read_sources([table], DAY).rows["fault"].tolist() == ["", "delivery_day"]


@pytest.mark.parametrize(
    ("owners", "others", "refused"),
    [(("A", "B"), 3, []), (("A", "A"), 3, ["hour"] * 3), (("", ""), 200, ["hour"])],
    ids=["another's numbers stand", "its own are in doubt", "a lone time is the slip"],
)
def test_a_clock_time_among_numbered_periods(owners, others, refused):
    rows = [f"{owners[0]};T;block;08:00;4;-5;40"]
    rows += [f"{owners[1]};N{n};block;9;4;-5;40" for n in range(others)]
    valid, rules, _ = read(" | ".join([";".join(["participant", *HEAD]), *rows]))
    assert rules == refused
    assert [row[1] for row in valid] == [9] * (1 + others - len(refused))
