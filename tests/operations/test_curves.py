"""From EPİAŞ's public curves to books. In the small day, the price is 100 + 10 for each hour."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import dayahead
from operations.results.statements.public import curves_of
from tests.support import command
from tests.support.curve_forms import (
    FORMS,
    arztalep,
    chart,
    eptr2_csv,
    hours_in,
    items,
    published,
    reply,
    seffaflik,
    table_replies,
)

DAY = date(2026, 6, 1)
PRICES = [100.0 + 10 * hour for hour in range(24)]
SMALL = pd.DataFrame(
    [
        (hour + 1, price, 1100 + 10 * hour - (price == 4500) * 50.25, supply)
        for hour in range(24)
        for price, supply in ((0, 1000), (1000, 2000), (2000, 2000.04), (4500, 2500))
    ],
    columns=["period", "price", "demand_mwh", "supply_mwh"],
)
TABLES = [form for form in FORMS if form is not chart]


def one_hour(hour=2):
    return items(DAY, hour, dict(hours_in(SMALL))[hour])


def saved(folder, document, name="reply.json"):
    (folder / name).write_text(json.dumps(document))
    return folder / name


@pytest.mark.parametrize("form", TABLES, ids=lambda form: form.__name__)
def test_each_form_gives_the_same_valid_book(form, tmp_path):
    form(DAY, SMALL, tmp_path)
    found = dayahead.curves(tmp_path)
    assert found.prices["price"].tolist() == PRICES
    assert (found.missing, found.faults, found.notes) == ([], [], [])
    assert dayahead.validate(found.books[DAY], day=DAY).empty


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_the_bids_sum_to_the_curves_within_a_lot(seed, tmp_path):
    curves = curves_of(dayahead.clear(dayahead.generate(seed, scale=0.3, day=DAY), day=DAY))
    published(DAY, curves, tmp_path)
    (book,) = dayahead.curves(tmp_path).books.values()
    again = dict(hours_in(curves_of(dayahead.clear(book, day=DAY))))
    for hour, rows in hours_in(curves):
        for side in ("supply_mwh", "demand_mwh"):
            summed = np.interp(rows["price"], again[hour]["price"], again[hour][side])
            assert np.abs(summed - rows[side]).max() <= 0.061


@pytest.mark.slow
@pytest.mark.parametrize("place", range(10))
def test_the_real_books_curves_give_their_prices_in_each_form(books, place, tmp_path):
    path = sorted(books.glob("????-??-??.csv"))[place]
    result = dayahead.clear(path, day=path.stem)
    curves = curves_of(result)
    for form in FORMS:
        (folder := tmp_path / form.__name__).mkdir()
        form(path.stem, curves, folder)
        errors = dayahead.curves(folder).prices["price"] - result.prices["price"]
        assert errors.abs().max(skipna=False) <= 1, form.__name__


@pytest.mark.slow
def test_three_real_charts_give_the_official_prices(books, tmp_path):
    official = "Tarih;Saat;PTF (TL/MWh)\n" + "".join(
        f"01.06.2026;{hour};{price}\n"
        for hour, price in (("02:00", "322,99"), ("12:00", "0,00"), ("20:00", "4.500,00"))
    )
    (tmp_path / "ptf.csv").write_text(official)
    files = sorted((books / "curves-2026").iterdir())
    done = command.dayahead("curves", *files, "--out", tmp_path, "--compare", tmp_path / "ptf.csv")
    assert "3 of 3 prices equal EPİAŞ's" in done.stdout
    assert "is a part of a day: it lacks 00:00 to 02:00, 03:00 to 12:00" in done.stderr


def test_a_chart_is_repaired_and_a_what_if_has_the_range_of_the_repairs(tmp_path):
    """Supply is 100 MWh from 0, and 200 at 1,000: a step there, or a ramp from anywhere before."""
    points = [(0, 100), (1000, 200), (2000, 300.05)]
    chart_items = [{"amount": mwh, "supplyPrice": price} for price, mwh in points]
    chart_items[0] |= {"demandPrice": None}
    chart_items += [{"amount": 150, "demandPrice": 0}, {"amount": 149.99, "demandPrice": 1600}]
    found = dayahead.curves(saved(tmp_path, {"items": chart_items}, "2026-06-01_02_chart.json"))
    assert found.prices[["period", "price", "lowest", "highest"]].to_numpy().tolist() == [
        [3, 1000, 500, 1000]
    ]
    assert "guessed" in found.from_curves
    rungs = dayahead.sensitivity(found.books[DAY], day=DAY, ladder=[-100]).ladder
    # The next change is no whole number of lots, so it starts at the demand's 1,600.
    assert rungs[["blocks_fixed", "lowest", "highest"]].iloc[0].tolist() == [1800, 1500, 2000]


def spoilt(**cells):
    points = one_hour()
    points[1] |= cells
    return reply(points)


@pytest.mark.parametrize(
    ("document", "said"),
    [
        (reply(one_hour(), total=1200), "it is cut off: the page has 4 of its total of 1,200 rows"),
        (one_hour()[:-1], "it is cut off, or of another day: its supply runs from 0 to 2000"),
        (one_hour()[1:], "its supply runs from 1000 to 4500"),
        (spoilt(supply=2000), "the sign is unclear: its supply is both negative and positive"),
        (spoilt(demand=-1120), "the sign is unclear: its demand is negative"),
        (spoilt(supply=-900), "its supply falls at 1000 TRY/MWh"),
        (spoilt(demand=1500), "its demand rises at 1000 TRY/MWh"),
        (spoilt(demand=None), "row 3 has '' where a price or an amount belongs"),
        (spoilt(demand=float("nan")), "row 3 has 'nan' where"),
        (spoilt(price="1.000"), "it could be 1 or 1000"),
        (spoilt(price=999.995), "the price 999.995, which no bid can have"),
        ([reply(one_hour()), spoilt(supply=-1999)], "it is repeated with other figures"),
        (one_hour() + spoilt(supply=-1999)["items"], "repeated with another supply at 1000"),
    ],
)
def test_an_unsound_hour_is_named_and_costs_only_itself(document, said, tmp_path):
    files = [saved(tmp_path, document), saved(tmp_path, one_hour(5), "sound.json")]
    with pytest.warns(UserWarning, match="1 fault"):
        found = dayahead.curves(files)
    assert found.faults[0].startswith(f"{files[0]}: 2026-06-01 02:00 is left out, since ")
    assert said in found.faults[0]
    assert set(found.books[DAY]["period"]) == {6}
    with pytest.raises(dayahead.InputError, match="02:00 is left out"):
        dayahead.curves(files[0])


def test_pages_are_joined_and_a_repeated_hour_is_named_and_counted_once(tmp_path):
    saved(tmp_path, reply(one_hour()[:3], total=4), "page 1.json")
    saved(tmp_path, reply(one_hour()[3:], total=4), "page 2.json")
    saved(tmp_path, one_hour(5) * 2, "twice.json")
    found = dayahead.curves(tmp_path)
    assert found.prices["price"].tolist() == [120, 150]
    assert found.notes == ["2026-06-01: 05:00 to 06:00 is repeated, and is counted once"]


def test_one_file_under_two_hours_names_is_noticed(tmp_path):
    for name in ("2026-06-01_02.csv", "2026-06-01_03.csv", "2026-06-04_03.csv"):
        pd.DataFrame(one_hour()).drop(columns="date").to_csv(tmp_path / name)
    found = dayahead.curves(tmp_path)
    assert "02:00 to 04:00 have the same curves" in found.notes[0]
    assert found.missing[-1] == "there are no curves for 2026-06-02 to 2026-06-03"


@pytest.mark.parametrize(
    ("name", "given", "found"),
    [
        ("01.06.2026 02.00.csv", {}, 3),
        ("curves_20260601T0200.csv", {}, 3),
        ("Arz_Talep-01062026-01062026.csv", {"hour": 2}, 3),
        ("2026-06-01_07.csv", {"hour": 2}, 3),
        ("export.csv", {"day": DAY, "hour": 0}, 1),
        ("export.csv", {}, "it states no day and no hour"),
        ("2026-06-01 (12).csv", {}, "it states no hour"),
        ("2026-06-01_02.06.2026.csv", {}, "it states no day"),
        ("2026-06-01_02.csv", {"hour": 24}, "the hour is from 0 to 23, not 24"),
        ("2025-06-01_02.csv", {}, "that day's prices from 0 to 3400"),
        ("2021-06-01_02.csv", {}, "the price cap changed monthly"),
    ],
)
def test_a_file_with_no_time_takes_it_from_the_options_or_its_name(name, given, found, tmp_path):
    pd.DataFrame(one_hour()).drop(columns="date").to_csv(tmp_path / name)
    if isinstance(found, str):
        with pytest.raises(dayahead.InputError, match=found):
            dayahead.curves(tmp_path / name, **given)
    else:
        prices = dayahead.curves(tmp_path / name, **given).prices
        assert prices[["day", "period"]].to_numpy().tolist() == [[DAY, found]]


def test_a_files_own_day_is_not_overruled(tmp_path):
    file = saved(tmp_path, one_hour(), "2026-06-02.json")
    assert "it is for 2026-06-01, whatever its name says" in dayahead.curves(file).notes[0]
    with pytest.raises(dayahead.InputError, match="has curves for day 2026-06-01, not 2026-06-03"):
        dayahead.curves(file, day="2026-06-03")


def test_side_by_side_sets_give_their_hours_only_if_all_are_there(tmp_path):
    arztalep(DAY, SMALL[SMALL["period"] != 5], tmp_path)
    with pytest.raises(dayahead.InputError, match="23 sets of curves side by side, and not 24"):
        dayahead.curves(tmp_path)


def test_prices_in_dollars_are_not_read_as_lira(tmp_path):
    (file := tmp_path / "2026-06-01_02.csv").write_text(
        "Fiyat (USD/MWh),Arz,Talep\n0,1,2\n4500,3,2\n"
    )
    with pytest.raises(dayahead.InputError, match="in lira and MWh"):
        dayahead.curves(file)


@pytest.mark.slow
def test_the_command_stores_and_says_nothing_of_a_replys_user(tmp_path):
    wrapped = {"user": {"email": "ada@example.org", "ip": "192.0.2.7"}, "data": reply(one_hour())}
    files = saved(tmp_path, wrapped), saved(tmp_path, wrapped | {"data": {}}, "empty.json")
    done = command.dayahead("curves", *files, "--out", tmp_path / "books", "--json", status=1)
    said = done.stdout + done.stderr + (tmp_path / "books" / f"{DAY}.csv").read_text()
    assert "not read: the fields beside the curves" in said
    assert "empty.json: it has no curves" in said
    assert not any(secret in said for secret in ("example.org", "192.0.2"))


@pytest.mark.slow
def test_the_comparison_counts_and_names_the_prices_that_differ(tmp_path):
    (folder := tmp_path / "in").mkdir()
    table_replies(DAY, SMALL, folder)
    rows = [f"{DAY}T{hour:02}:00:00+03:00,{PRICES[hour] + (hour == 4)}" for hour in range(23)]
    (official := tmp_path / "ptf.csv").write_text("\n".join(["date,price", *rows]))
    said = command.dayahead(
        "curves", folder, "--out", tmp_path, "--compare", official, status=1
    ).stdout
    assert "from 04:00    140.00  EPİAŞ 141.00" in said
    assert "22 of 23 prices equal EPİAŞ's; the others are at most 1.00 TRY/MWh off" in said
    assert "The file of prices lacks 1 of these hours" in said


def test_no_other_file_is_overwritten(tmp_path):
    eptr2_csv(DAY, SMALL, tmp_path)
    source = (tmp_path / "eptr2.csv").rename(tmp_path / f"{DAY}.csv")
    found = dayahead.curves(source)
    with pytest.raises(dayahead.InputError, match="is not a book from curves"):
        found.write(tmp_path)
    assert found.write(tmp_path / "books") == found.write(tmp_path / "books")


def test_a_part_of_a_day_is_studied_as_such_and_never_cleared_as_a_day(tmp_path):
    seffaflik(DAY, SMALL[SMALL["period"].isin([3, 21])], tmp_path)
    (book,) = dayahead.curves(tmp_path).books.values()
    with pytest.raises(dayahead.DayHalted, match="can be studied with `sensitivity`"):
        dayahead.clear(book, day=DAY)
    found = dayahead.sensitivity(book, day=DAY, ladder=[], shift_mw=list(range(24)))
    assert found.ladder[["period", "blocks_fixed"]].to_numpy().tolist() == [[3, 118], [21, 280]]
    assert "This is a part of a day: 2 of its 24 periods" in found.notes


@pytest.mark.slow
def test_every_output_says_that_its_book_came_from_curves(tmp_path):
    (folder := tmp_path / "in").mkdir()
    chart(DAY, SMALL, folder)
    book, day, store = tmp_path / f"{DAY}.csv", ("--day", DAY), ("--store", tmp_path / "store")
    days, result, tables = ("--from", DAY, "--to", DAY), tmp_path / "result", tmp_path / "tables"
    for arguments in (
        ("curves", folder, "--out", tmp_path),
        ("validate", book, *day),
        ("clear", book, *day, "--out", result),
        ("explain", "supply-firm", "--result", result, "--period", 1),
        ("sensitivity", "--result", result, "--out", tmp_path / "ladder"),
        ("import", book, *day, *store),
        ("replay", *days, *store, "--out", tmp_path / "replay.html"),
        ("replay", *days, *store, "--shift", 50, "--tables", tables),
        ("run", *day, *store),
    ):
        assert "comes from public curves" in command.dayahead(*arguments).stderr, arguments[0]
    files = [result / "summary.json", *(tmp_path / "ladder").iterdir(), tables / "totals.csv"]
    for file in (
        *files,
        tables / "prices.csv",
        tmp_path / "replay.html",
        *tmp_path.glob("*/*.html"),
    ):
        assert "no side payments" in file.read_text(), file
    prices = pd.read_csv(tables / "prices.csv")
    assert (prices["lowest"] < prices["after"]).all()
    assert (prices["after"] <= prices["highest"]).all()
