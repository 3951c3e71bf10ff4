"""What a format, a title or the kind of file says is used, or the file or the bid is refused."""

import io
import zipfile
from datetime import date

import pytest
import xlsxwriter

from tests.validation.styled import FORMS, Styled, ods, xlsx
from tests.validation.test_meaning import HEAD, SALE, SOLD, block, curves, read
from tests.validation.workbooks import WRITERS, Sheet, ods_of
from validation.errors import InputError, UnreadableBook
from validation.reading.measures import format_measure
from validation.reading.prices import read_prices


def sale(**cells):
    return list((dict(zip(HEAD, SALE, strict=True)) | cells).values())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("rows", "refused"),
    [
        ([HEAD, sale(price=Styled(40, "₺"), quantity=Styled(-50, "MWh"))], None),
        ([[*HEAD, "comment"], [*SALE, Styled("old", struck=True)]], None),
        ([HEAD, sale(price=Styled(40, "€"))], "currency"),
        ([HEAD, sale(price=Styled(40, "TL/kWh"))], "currency"),
        ([HEAD, sale(quantity=Styled(-500, "kWh"))], "unit"),
        ([[*HEAD, "unit"], [*sale(quantity=Styled(-500, "MWh")), "lot"]], "unit"),
        ([HEAD, sale(price=Styled(40, struck=True))], "status"),
        ([["Saat", Styled(0, "€"), Styled(2000, "€")], [1, -5, -5]], "currency"),
        ([["Saat", 0, 2000], [1, -5, Styled(-5, struck=True)]], "status"),
    ],
)
def test_a_cells_style_counts_in_every_form(form, rows, refused):
    assert read(FORMS[form](rows))[:2] == (([], [refused]) if refused else (SOLD, []))


@pytest.mark.parametrize(
    ("code", "measure"),
    [
        ("#,##0.00 [$€-407]", "€"),
        ('_-* #,##0.00\\ "₺"_-;\\-* #,##0.00\\ "₺"_-;_-* "-"??\\ "₺"_-;_-@_-', "₺"),
        ("#,##0.00\\ _€;[Red]-0", ""),
        ("[$-41F]General", ""),
        ("0.0\\ \\M\\W\\h", "MWh"),
    ],
)
def test_a_formats_measure_is_what_it_shows(code, measure):
    assert format_measure(code) == measure


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (xlsx([[Styled("Birim: MWh", struck=True)], HEAD, SALE]), "row 1: a title .* struck"),
        ("All hours are CET | " + block(), "names a time zone"),
        ("Hour ending | " + block(), "go by their ends"),
        (block(tz="+01:00"), "seems to give the time zone"),
        (block(Area="DE-LU"), "seems to give the zone"),
        ("Hour Ending;0;2000 | 01:00;-5;-5", "must give each hour by its start"),
        (block(note="Europe/Berlin"), "seems to give the time zone"),
        (curves("01:00", more=" (ending)"), "must give each hour by its start"),
        (b"<html><table><tr><td>bid_id", "cut off inside a table"),
        (b"<html><frameset></frameset></html>", "a web page, and has no table"),
        (b'<?xml version="1.0"?><bids/>', "XML, but no spreadsheet"),
    ],
)
def test_what_would_change_the_trade_is_named(data, said):
    with pytest.raises(UnreadableBook, match=said):
        read(data)


@pytest.mark.parametrize(
    ("text", "refused"),
    [
        ("20 Aralık 2017 için teklifler | " + block(), None),
        ("Made on 19.12.2017 at 10:00 UTC | " + block(tz="UTC+3", **{"Min.%": 100}), None),
        ("Bids for delivery on 2017-12-21 | " + block(), "delivery_day"),
        ("GÖP teklifleri, 19.12.2017 | " + block(), "delivery_day"),
        ("Bids prepared for Acme on 19.12.2017 | " + block(), None),
        (block(price="40,00 €"), "currency"),
        (block(price="40.5", quantity="-1.000"), "ambiguous_number"),
        (curves("23:00", "00:00"), "hour"),
    ],
)
def test_titles_and_marks(text, refused):
    rows, rules, _ = read(text)
    assert (rows, set(rules)) == (([], {refused}) if refused else (SOLD, set()))


def test_a_sheet_that_is_named_after_a_day_is_for_that_day():
    other = Sheet("19.12.2017", [HEAD, sale(bid_id="old")])
    assert read(WRITERS["xlsx"](other, Sheet("20.12.2017", [HEAD, SALE])))[:2] == (
        SOLD,
        ["delivery_day"],
    )


def repacked(data, name=lambda name: name, content=lambda data: data):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for member in old.namelist():
            new.writestr(name(member), content(old.read(member)))
    return file.getvalue()


@pytest.mark.parametrize(
    ("old", "new"),
    [("xl/", "XL/"), ("xl/", "book/"), ("workbook.xml", "main.xml"), ("sharedStrings.", "texts.")],
)
def test_a_workbooks_parts_are_found_by_its_links(old, new):
    data = repacked(
        xlsx([HEAD, SALE]),
        lambda name: name.replace(old, new),
        lambda data: data.replace(old.encode(), new.encode()),
    )
    assert read(data)[:2] == (SOLD, [])


def test_xlsb_and_a_protected_workbook_are_named():
    with pytest.raises(UnreadableBook, match="xlsb"):
        read(repacked(xlsx([HEAD]), lambda name: name.replace("workbook.xml", "workbook.bin")))
    locked = b"<manifest><encryption-data/></manifest>"
    with pytest.raises(UnreadableBook, match="password-protected"):
        read(repacked(ods([HEAD]), content=lambda data: data.replace(b"<manifest/>", locked)))


def test_every_cell_of_an_uncalculated_array_formula_refuses_its_bid():
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEAD, *([name, *SALE[1:-1]] for name in "ABC")]):
            sheet.write_row(number, 0, row)
        sheet.write_array_formula("F2:F4", "{=C2:C4*5}")
    assert read(file.getvalue())[:2] == ([], ["cell"] * 3)


def test_an_ods_block_may_end_at_midnight():
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    time = '<table:table-cell office:value-type="time" office:time-value="PT{}H00M00S"/>'
    head = row(*map(text.format, ("bid_id", "bid_type", "quantity", "price", "start", "end")))
    bid = row(*map(text.format, ("K", "block", -500, 40)), *map(time.format, (20, 24)))
    data = ods_of(f'<table:table table:name="s">{head}{bid}</table:table>')
    assert read(data)[:2] == ([("K", 21, 4, -500)], [])


@pytest.mark.parametrize(
    ("days", "asked", "first"),
    [
        (["10.01.27", "11.01.27"], [], date(2027, 1, 10)),
        (["1/10/27", "1/11/27"], [], date(2027, 1, 10)),
        (["27-01-10"], [date(2027, 1, 10)], date(2027, 1, 10)),
        (["10.01.27"], [], None),
    ],
)
def test_short_years_are_settled_by_their_run_or_by_the_day_asked_for(days, asked, first):
    data = "\n".join(["Tarih;Saat;PTF", *(f"{day};00:00;1.800" for day in days)]).encode()
    if first:
        assert read_prices(data, "f", asked)[first] == {1: 1800}
    else:
        with pytest.raises(InputError, match="could be 2027-01-10 or 2010-01-27"):
            read_prices(data, "f", asked)
