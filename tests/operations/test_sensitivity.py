"""In the small book, 100 MW are bought, and the plant sells a MW for each TRY/MWh up to 200."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import dayahead
from operations.studies.shifts import shift_from
from tests.support import command
from tests.support.books import block, fixed, hourly, table

DAY = date(2017, 11, 6)
PLANT = (0, 0), (200, -2000), (300, -2000), (300.01, -5000), (2000, -5000)


def small(*more, periods=1):
    bids = [(hourly("plant", t, *PLANT), fixed("load", t, 1000)) for t in range(1, periods + 1)]
    return table(*(bid for pair in bids for bid in pair), *more)


def of(bids, periods=1, **options):
    return dayahead.sensitivity(bids, rules="open", periods=periods, **options)


def test_the_tables_by_hand():
    found = of(small(), ladder=[-600, -200, -100, 30, 150], moves=[50, 150])
    assert found.ladder["blocks_fixed"].tolist() == [2000, 300, 250, 100, 70, 0]
    moves = found.moves.set_index("move")["shift_mw"].fillna(9999).to_dict()
    assert moves == {"floor": 100, "-150": 9999, "-50": 50, "+50": -50, "+150": -100, "cap": -400}
    assert found.steps.iloc[-1].tolist() == [1, 300, 300.01, 300, -400, -100]
    assert "cleared_again" not in found.ladder


def test_a_block_that_is_decided_anew_gives_another_price():
    """At 100 the block is out of the money. With 30 MW more demand it must be accepted."""
    found = of(small(block("b", 1, 1, -500, 120)), ladder=[-30, -80], moves=[25])
    assert found.ladder[["blocks_fixed", "cleared_again"]].to_numpy().tolist() == [
        [180, 130],
        [130, 80],
        [100, 100],
    ]
    rise = found.moves.set_index("move").loc["+25"]
    assert (rise["shift_mw"], rise["rung_cleared_again_mw"]) == (-25, -80)
    assert "not cleared again" in of(small(block("b", 1, 1, -500, 120)), clear_again=False).notes[0]


def test_a_quarter_hours_megawatts_are_a_quarter_of_the_lots():
    found = of(small(periods=96), periods=96, ladder=[40])
    assert set(found.ladder["blocks_fixed"]) == {100, 90}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_the_blocks_fixed_the_prices_are_the_engines(seed):
    """The engine gets the hourly bids, and the accepted blocks and the shift as firm ones."""
    bids, random = dayahead.generate(seed, scale=0.05), np.random.default_rng(seed)
    result, shifts = dayahead.clear(bids), (random.integers(-4000, 4000, 24) / 10).tolist()
    placed = result.matches.query("bid_type != 'hourly'").groupby("period")["quantity"].sum()
    firm = [
        fixed("firm", t, int(placed.get(t, 0) - round(10 * mw))) for t, mw in enumerate(shifts, 1)
    ]
    again = dayahead.clear([bids[bids["bid_type"] == "hourly"], table(*firm)])
    found = dayahead.sensitivity(result, ladder=[], shift_mw=shifts, clear_again=False)
    assert found.ladder["blocks_fixed"].tolist() == again.prices["price"].tolist()


@pytest.mark.slow
def test_a_stored_day_cleared_again_is_what_a_replay_with_that_shift_gives(tmp_path):
    dayahead.generate(4, scale=0.05).to_csv(book := tmp_path / "book.csv", index=False)
    stored, shifts = ("--day", DAY, "--store", tmp_path / "store"), [5 * t for t in range(24)]
    command.dayahead("import", book, *stored)
    figures = ",".join(str(mw - 100) for mw in shifts)
    said = command.dayahead("sensitivity", *stored, "--shift", figures, "--ladder", 100, "--json")
    rungs = [row for row in json.loads(said.stdout)["ladder"] if row["rung_mw"]]
    rows = pd.DataFrame({"day": DAY, "period": range(1, 25), "shift_mw": shifts})
    rows.to_csv(file := tmp_path / "shifts.csv", index=False)
    for given in (shifts, rows, file):
        study = dayahead.study(DAY, store=tmp_path / "store", shift_mw=given)
        assert [row["cleared_again"] for row in rungs] == study.prices["after"].tolist()
    assert study.prices["change"].any()
    other = dayahead.study(DAY, store=tmp_path / "store", shift_mw=shifts[::-1])
    assert not other.prices.equals(study.prices)
    days = ("--from", DAY, "--to", DAY, *stored[2:])
    assert "has 2 figures" in command.dayahead("replay", *days, "--shift", "1,5", status=1).stdout


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("period,mw\n2,-5\n1,7.5\n", [7.5, -5]),
        ("Tarih;Saat;Kaydırma (MW)\n06.11.2017;00:00;1,5\n06.11.2017;01:00;-\n", "is not a figure"),
        ("Tarih;Saat;Kaydırma (MW)\n06.11.2017;00:00;1,5\n06.11.2017;01:00;0\n", [1.5, 0]),
        ("day,period,shift_mw\n2017-11-07,1,5\n2017-11-07,2,5\n", "no shifts for 2017-11-06"),
        ("day,period,shift_mw\n2017-11-06,1,5\n", "no shift for period 2 of 2017-11-06"),
        ("day,period,shift_mw\n2017-11-06,1,5\n,2,5\n", "row 3: '' under 'day' is no day"),
        ("period,shift_mw\n1,5\n1,6\n", "row 3: period 1 already has a shift"),
        ("period,shift_mw\n0,5\n1,6\n", "'0' under 'period' is not one of the day's periods"),
        ("hour,shift_mw\n1,5\n2,6\n", "is not a time like 13:00"),
        ("day,shift_mw\n2017-11-06,5\n", "no column gives the period"),
        ("period,shift (kW)\n1,5\n2,6\n", "No column gives the shift"),
    ],
)
def test_a_file_of_shifts_is_whole_or_refused(text, found, tmp_path):
    (file := tmp_path / "shifts.csv").write_text(text)
    if isinstance(found, str):
        with pytest.raises(dayahead.InputError, match=found):
            shift_from(file).on(DAY, 2)
    else:
        assert shift_from(str(file)).on(DAY, 2) == found


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"ladder": [0.05]}, "not in whole lots"),
        ({"ladder": [float("nan")]}, "not in whole lots"),
        ({"moves": [-5]}, "a move is a positive figure"),
        ({"shift_mw": "1,,2"}, "not figures with commas between them"),
    ],
)
def test_a_wrong_figure_is_named(options, said):
    with pytest.raises(dayahead.InputError, match=said):
        of(small(), **options)


def test_the_report_has_a_plot_for_each_period_with_both_answers():
    page = (
        of(small(block("b", 1, 2, -500, 120), periods=2), periods=2, ladder=[-30]).report().decode()
    )
    assert page.count("<figure>") == 2
    assert page.count("-30 MW, cleared again: 80.00") == 2
    assert "+100 TRY/MWh" in page
    assert "nan" not in page.partition("<body")[2].partition("<script>")[0]
