import gzip
import json
import random
import re
from datetime import date

import openpyxl
import pandas as pd
import pytest

import dayahead
from operations.common.csv_text import from_csv, rows_to_csv, to_csv
from tests.support.books import screened
from tests.support.solving import solved
from tests.validation.saved_forms import FORMS, HEADER, ROWS, detail, request, text
from validation.errors import InputError, UnreadableBook
from validation.reading import limits
from validation.reading.files import read_book, read_data
from validation.reading.rows import Occasion

DAY = date(2017, 12, 20)


@pytest.fixture
def saved(tmp_path):
    def save(data, name="book"):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return save


def tables(path):
    return {
        name: data for name, data in solved(path, 2, DAY).files().items() if name != "summary.json"
    }


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_bytes(saved, form):
    clean = tables(saved(text()))
    assert tables(saved(FORMS[form])) == clean
    assert all(f"\n{name},".encode() in clean["matches.csv"] for name in ("007", "NA", "Işık"))


def test_ids_that_a_program_saved_as_floats_still_link(saved):
    rows = [["7", 1, 1, "B", -5, 9, 1, None], ["8", 1, 1, "B", -5, 9, 1, "7.0"]]
    assert read_book([saved(text(rows))])["link"].tolist() == ["", "7"]
    rows[0][0], rows[1][0] = "7.0", "8.0"
    assert read_book([saved(text(rows))])["bid_id"].tolist() == ["7", "8"]


@pytest.mark.parametrize(("price", "lots"), [("9,5", -1200), ("9.5", None), ("9", None)])
def test_the_rest_of_the_file_settles_an_ambiguous_number_if_its_column_can_hold_it(
    saved, price, lots
):
    path = saved(text([["x", 1, 1, "B", "-1.200", price, 1, None]], delimiter=";"))
    if lots:
        assert read_book([path])["quantity"].tolist() == [lots]
    else:
        (refusal,) = screened(path).refused.itertuples()
        assert (refusal.row, refusal.message[:44]) == (
            2,
            "quantity '-1.200' could be -1.2 or -1200: wr",
        )


def test_an_unquoted_decimal_comma_refuses_its_bid(saved):
    path = saved("bid_id,bid_type,period,quantity,price\nx,B,1,-5,9,50\n")
    assert screened(path).refused["rule"].tolist() == ["layout"]


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)
    return path.read_bytes()


UNREADABLE = {
    "both give the price": text(header=[*HEADER[:-1], "Fiyat"]),
    "must be in lots": text().replace("quantity", "Miktar (kWh)"),
    "must be in TRY": text().replace("price", "Fiyat (EUR/MWh)"),
    "no column gives the period": text().replace("period,bid", "when,bid"),
    "no header": text(header=list("abcdefgh")),
    "row 1: a bid stands above the header": text(ROWS[:1], None) + text(ROWS[1:]),
    "row 14: the file is cut off": text()[:-6],
    "row 12: a quote is out of place": text().replace("007,1", '"007,1'),
    "row 12: bid_id runs over several lines": text()
    .replace("007,1", '"007,1')
    .replace("Işık", 'Işık"'),
    "is not text": text().encode() + b"\0\0",
    "byte 80 is not text": text().encode()[:80] + b"\xe9" + text().encode()[80:],
    "not a whole gzip": FORMS["gzip"][:-9],
    "layer of gzip": gzip.compress(FORMS["gzip"]),
    "not a whole xlsx": FORMS["xlsx"][:-200],
    "Save it as plain xlsx": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not a whole Parquet": FORMS["parquet"][:-20],
    "not valid JSON": FORMS["json"][:-20],
    "gives 'offerType' twice": '{"offerType": "BLOCK", "offerType": "HOURLY"}',
    "offerType must be": "{}",
    "offerDetails is missing": '{"offerType": "BLOCK"}',
    "deliveryDay 'tomorrow'": json.dumps(request("BLOCK", [], deliveryDay="tomorrow")),
    "levels of nesting": "[" * 100_000,
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_a_broken_file_is_named_with_its_cause(saved, cause):
    with pytest.raises(UnreadableBook) as error:
        read_book([saved(UNREADABLE[cause], "bids.dat")])
    assert cause in str(error.value)
    assert "bids.dat" in str(error.value)


@pytest.mark.parametrize(
    ("limit", "value", "forms"),
    [
        ("MAX_FILE_BYTES", 100, ["tsv"]),
        ("MAX_UNPACKED_BYTES", 300, ["gzip", "xlsx", "parquet"]),
        ("MAX_ROWS", 12, ["tsv", "parquet", "json"]),
        ("MAX_CELLS", 50, ["tsv", "xlsx"]),
    ],
)
def test_past_a_limit_a_file_is_refused(saved, monkeypatch, limit, value, forms):
    monkeypatch.setattr(limits, limit, value)
    for form in forms:
        with pytest.raises(UnreadableBook, match="over the limit of"):
            read_book([saved(FORMS[form])])


def test_one_far_cell_cannot_exhaust_the_memory(tmp_path):
    with pytest.raises(UnreadableBook, match="cells"):
        read_data(far_cell(tmp_path / "far.xlsx"), "far.xlsx", Occasion())


@pytest.mark.parametrize(
    ("change", "rule", "named"),
    [
        ({"deliveryDay": "2017-12-21T00:00:00.000+0300"}, "delivery_day", "2017-12-21"),
        ({"deliveryDay": "2017-12-19T21:00:00Z"}, None, None),
        ({"regionCode": "TR2"}, "region", "TR2"),
        ({"currencyCode": "EUR"}, "currency", "EUR"),
    ],
)
def test_another_day_region_or_currency_is_refused_by_name(saved, change, rule, named):
    offer = request("BLOCK", [detail(1, [(9, -5)], duration=3)], **change)
    refused = dayahead.validate(saved(json.dumps(offer)), day=DAY)
    assert refused["rule"].tolist() == ([rule] if rule else [])
    assert all(named in message for message in refused["message"])


def test_the_service_can_send_profiles_and_windows(saved):
    profile = request(
        "BLOCK", [detail(3, [(9, -5), (9, -7), (9, -6)], endPeriod=5, duration=3, block="p")]
    )
    window = request(
        "FLEXIBLE", [detail(8, [(9, 4), (9, 6)], endPeriod=20, duration=2, offerDetailId=1)]
    )
    rows = screened(saved(json.dumps([profile, window]))).book.rows
    assert rows[["period", "end_period", "num_periods", "quantity"]].to_numpy().tolist() == [
        [8, 20, 1, 4], [8, 20, 1, 6], [3, 24, 1, -5], [4, 24, 1, -7], [5, 24, 1, -6],
    ]  # fmt: skip


def test_an_hourly_offer_may_span_periods(saved):
    offer = request("HOURLY", [detail(3, [(0, 5), (2000, 5)], endPeriod=5)])
    assert screened(saved(json.dumps(offer))).book.rows["period"].tolist() == [3, 3, 4, 4, 5, 5]


def test_an_offer_that_contradicts_itself_is_refused(saved):
    offer = request("BLOCK", [detail(1, [(9, -5)], endPeriod=8, duration=3)])
    assert "from period 1 to 8" in screened(saved(json.dumps(offer))).refused["message"][0]


def test_requests_that_share_ids_are_told_apart_by_their_files(saved):
    offer = json.dumps(request("BLOCK", [detail(1, [(9, -5)], duration=3, block="A")]))
    assert read_book([saved(offer, "one.json"), saved(offer, "two.json")])[
        "participant"
    ].tolist() == ["one", "two"]


@pytest.mark.parametrize(
    "cell", ["=1+1", "+1", "-x", "@a", "\t=1", " =1", "'=1", "''+1", "'plain", "a=b", ""]
)
def test_written_text_is_no_formula_and_reads_back(cell):
    table = pd.DataFrame({"name": [cell], "lots": [-5]})
    written = to_csv(table)
    assert written.splitlines()[1].lstrip(b' "\t')[:1] not in (b"=", b"+", b"-", b"@")
    assert from_csv(written, {"name": "str", "lots": "int64"}, "t").to_numpy().tolist() == [
        [cell, -5]
    ]


@pytest.mark.parametrize(
    "cell", ["x;=1+1;y", 'x;"=1";y', "x; @a", "x\n-1", "x;'=1", "a;b", "x\t+1"]
)
@pytest.mark.parametrize("write", [to_csv, lambda t: rows_to_csv([t.columns, *t.to_numpy()])])
def test_no_cell_is_a_formula_where_a_spreadsheet_splits_at_semicolons(cell, write):
    written = write(pd.DataFrame({"lots": [5], "name": [cell]}))
    pieces = re.split("[;\t\n]", written.decode())
    assert [piece for piece in pieces if piece.lstrip(' "').startswith(tuple("=+-@"))] == []
    assert from_csv(written, {"name": "str"}, "t")["name"].tolist() == [cell]


PIECES = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"-",
    b".",
    b"9" * 30,
    b"1e999",
    b"\xff",
    b"null",
    b"[]",
    b"{",
    b"true",
    b"\\ud800",
]


def mangle(data, draw):
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(data) + 1)
        stop = start + draw.choice([0, 0, 1, 1, 3, 20, len(data)])
        data = (
            data[:start]
            + draw.choice([*PIECES, b"", data[start - 30 : start], draw.randbytes(1)])
            + data[stop:]
        )
    return data


def mangle_json(draw):
    requests = json.loads(FORMS["json"])
    holder = draw.choice([requests[0]["body"], *requests[1:]])
    for key in ("offerDetails", "offerPrices")[: draw.randint(0, 2)]:
        holder = draw.choice(holder[key])
    holder[draw.choice(list(holder))] = draw.choice(
        [None, True, [], [1], {}, "x", "\ud800", -1, 0, 1.5, 10**400, float("nan")]
    )
    return json.dumps(requests).encode()


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", [0, 250])
def test_a_mangled_file_gives_a_result_or_a_clear_message(saved, first_seed):
    endings = set()
    for seed in range(first_seed, first_seed + 250):
        draw = random.Random(seed)
        path = saved(
            mangle(draw.choice(list(FORMS.values())), draw) if seed % 5 else mangle_json(draw)
        )
        try:
            screening = screened(path, 2, day=DAY)
        except InputError as error:
            endings.add("unreadable" if path.name in str(error) else f"unplaced: {seed}")
            continue
        assert to_csv(screening.refused)
        if not screening.halt_cause(max_refused_share=0):
            assert solved(path, 2, DAY).status == "optimal"
        endings.add("halted" if screening.halt_cause(max_refused_share=0) else "cleared")
    assert endings == {"unreadable", "halted", "cleared"}
