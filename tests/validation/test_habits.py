from datetime import date, timedelta

import pandas as pd
import pytest

import dayahead
from benchmarks.mistakes import (
    dollars,
    forgotten_block,
    half_the_hours,
    mwh_as_lots,
    plant,
    shifted_hour,
    sign_flipped,
    ten_times,
)
from tests.support.books import block, fixed, flexible, hourly, screened, table
from validation.expectations import Suite
from validation.footprint import BUY, CURVES, PLACED, SELL, footprint_of
from validation.habits import most_typical, unusual_bidders
from validation.quality import profile_of
from validation.range_rules import judge_directly


def day_of(size=1.0):
    def sold(t):
        return -round(size * (1000 + 400 * (t % 5)))

    return table(
        *(
            hourly("h", t, (0, 0), (150, 0), (160, sold(t)), (2000, sold(t)), participant="plant")
            for t in range(1, 25)
        ),
        *(fixed("w", t, sold(t), participant="dam") for t in range(1, 25)),
        *(fixed("l", t, 5000, participant="city") for t in range(1, 25)),
        block("b", 9, 8, -round(size * 900), 140, participant="plant"),
    ).astype({"quantity": "Int64", "price": float})


def bids_of(book):
    screening = screened(book)
    assert screening.refused.empty
    return footprint_of(screening.book)


@pytest.fixture(scope="module")
def history():
    return [bids_of(day_of(size)) for size in (1, 0.97, 1.03, 1, 1.02)]


@pytest.mark.parametrize("judge", [judge_directly, Suite("habits")], ids=["direct", "suite"])
@pytest.mark.parametrize(
    ("who", "mistake", "said"),
    [
        (
            "dam",
            ten_times,
            "offers 10 times its usual from 00:00 to 24:00: 44,000 MWh to sell, against 4,400",
        ),
        ("dam", mwh_as_lots, "offers 0.1 times its usual from 00:00 to 24:00"),
        ("dam", sign_flipped, "usually sells, but buys from 00:00 to 24:00: 4,400 MWh to buy"),
        ("city", sign_flipped, "usually buys, but sells from 00:00 to 24:00"),
        ("plant", dollars, "offers 100% of its volume to sell at far lower prices than usual"),
        ("dam", half_the_hours, "has no hourly bids to sell from 12:00 to 24:00"),
        ("dam", shifted_hour, "has its usual hourly bids, but 1 period(s) later"),
        (
            "plant",
            forgotten_block,
            "has fewer blocks than usual from 08:00 to 16:00: 0 MWh to sell",
        ),
        ("dam", lambda rows, _: rows[:0], "has no bids, but had on 100% of like days"),
    ],
)
def test_each_mistake_is_named(history, judge, who, mistake, said):
    (found,) = unusual_bidders(bids_of(plant(day_of(), who, mistake, 2000)), history, judge)
    assert found["finding"].startswith(f"{who!r} {said}")


def test_one_mistyped_hour_is_found_and_ordinary_change_is_not(history):
    book = day_of(1.2)
    assert unusual_bidders(bids_of(book), history) == []
    book.loc[(book["participant"] == "city") & (book["period"] == 19), "quantity"] = 50_000
    (found,) = unusual_bidders(bids_of(book), history)
    assert "10 times its usual from 18:00 to 19:00" in found["finding"]


def test_a_variable_bidder_gets_more_room_but_not_tenfold():
    windy = [bids_of(day_of(size)) for size in (0.6, 1.4, 1, 0.8, 1.2)]
    assert unusual_bidders(bids_of(day_of(2.5)), windy) == []
    assert len(unusual_bidders(bids_of(day_of(10)), windy)) == 2


def test_yesterdays_mistake_is_no_habit(history):
    spoilt = bids_of(plant(day_of(), "dam", ten_times, 2000))
    assert len(unusual_bidders(spoilt, [spoilt, *history])) == 1
    assert most_typical("dam", [spoilt, *history]) == 1


def test_nothing_is_usual_before_the_third_day(history):
    assert unusual_bidders(bids_of(day_of(10)), history[:2]) == []


def test_a_large_newcomer_is_noticed_by_the_operator_and_not_told_of_the_market(history):
    today = bids_of(pd.concat([day_of(), table(block("n", 1, 24, -3000, 1, participant="new"))]))
    assert "'new' is new" in unusual_bidders(today, history)[0]["finding"]
    assert unusual_bidders(today, history, only="new") == []


def test_a_footprint_by_hand():
    bids = table(
        hourly("h", 1, (0, 30), (100, 30), (100.01, -50), (2000, -50)),
        fixed("z", 2, 0),
        block("b", 1, 2, 7, 5),
        flexible("f", -10, 1000),
    )
    book = screened(bids, 2).book
    (lots,) = footprint_of(book).lots
    assert set(lots[CURVES, BUY, 0]) == {0, 30}
    assert lots[CURVES, SELL, 0].tolist() == [0] * 9 + [50] * 11  # from the level of 102.5
    assert lots[PLACED, BUY, 1].tolist() == [0] * 18 + [7] * 2
    assert lots[PLACED, SELL, :, -1].tolist() == [5, 5]
    pd.testing.assert_frame_equal(footprint_of(book).profile(), profile_of(book))


@pytest.mark.slow
@pytest.mark.parametrize("first", [date(2017, 11, 6), date(2026, 6, 1)])
def test_a_generated_history_is_valid_repeatable_and_keeps_its_habits(first):
    days = dict(dayahead.generate_history(5, first, first + timedelta(13), scale=0.2))
    screenings = {day: screened(book, rules=None, day=day) for day, book in days.items()}
    assert all(each.refused.empty and not each.halt_cause() for each in screenings.values())
    bids = {day: footprint_of(each.book) for day, each in screenings.items()}
    demand = {day: each.profile()["buying"].sum() for day, each in bids.items()}
    assert demand[first + timedelta(6)] < 0.95 * demand[first + timedelta(4)]  # Sunday and Friday
    *earlier, last = (each for day, each in bids.items() if day.weekday() < 5)
    assert len(unusual_bidders(last, earlier)) <= 3
    ((day, again),) = dayahead.generate_history(
        5, first + timedelta(3), first + timedelta(3), scale=0.2
    )
    pd.testing.assert_frame_equal(again, days[day])
    assert not again.equals(days[first])


def checks(book, like_days, **more):
    found = unusual_bidders(bids_of(book), like_days, **more)
    return {one["participant"]: one["checks"] for one in found}


def test_what_a_bidder_did_yesterday_is_usual_today(history):
    doubled = plant(day_of(), "dam", lambda rows, _: rows.assign(quantity=rows["quantity"] * 2), 0)
    assert checks(doubled, history) == {"dam": ["participant_volume"]}
    assert checks(doubled, history, yesterday=bids_of(day_of(2.05))) == {}


def test_one_that_stayed_away_last_time_is_not_missing_again(history):
    without = day_of(1.01).query("participant != 'dam'")
    assert checks(without, [*history, bids_of(without)])["dam"] == ["missing_participant"]
    assert "dam" not in checks(without, [bids_of(without), *history])


@pytest.mark.parametrize(("factor", "is_found"), [(0.4, True), (0.8, False), (2, False), (4, True)])
def test_prices_may_rise_further_than_they_may_fall(history, factor, is_found):
    book = day_of(1.01)
    book.loc[book["price"].isin([150, 160]), "price"] *= factor
    assert checks(book, history) == ({"plant": ["participant_prices"]} if is_found else {})


def with_farm(lots):
    farm = table(*(fixed("f", t, -lots[t - 1], participant="farm") for t in range(1, 25)))
    return pd.concat([day_of(1.01), farm]).assign(
        quantity=lambda rows: rows["quantity"].where(rows["participant"] != "city", 50_000)
    )


@pytest.mark.parametrize(("peak", "is_small"), [(200, True), (2000, False)])
def test_a_wind_farms_calm_hours_are_usual_and_a_small_ones_calm_day_is_its_own_affair(
    peak, is_small
):
    windy = [bids_of(with_farm([round(peak * size)] * 24)) for size in (0.5, 1, 0.7, 0.6)]
    assert checks(with_farm([peak] * 12 + [1] * 12), windy) == {}
    calm = bids_of(with_farm([2] * 24))
    assert [(o["participant"], o["is_small"]) for o in unusual_bidders(calm, windy)] == [
        ("farm", is_small)
    ]
    assert "0.0" in unusual_bidders(calm, windy, only="farm")[0]["finding"]


def test_a_copy_of_anothers_bids_is_laid_to_the_copier_and_is_in_no_receipt():
    shapes = [[1000 + 10 * t + day for t in range(24)] for day in range(4)]
    *like_days, today = (bids_of(with_farm(shape)) for shape in shapes)
    assert unusual_bidders(today, like_days) == []
    book = with_farm(shapes[-1])
    copy = plant(
        book, "farm", lambda *_: book.query("participant == 'dam'").assign(participant="farm"), 0
    )
    (found,) = unusual_bidders(bids_of(copy), like_days)
    assert found["finding"] == "'farm' has the same bids as 'dam'"
    assert "dam" not in str(unusual_bidders(bids_of(copy), like_days, only="farm"))
    assert checks(copy, [bids_of(copy), *like_days]) == {}


def test_an_earlier_days_file_is_found_only_of_one_who_never_repeats():
    books = [with_farm([1000 + 10 * t + day for t in range(24)]) for day in range(4)]
    like_days = list(map(bids_of, books))
    assert checks(books[0], like_days) == {"farm": ["participant_repeat"]}
    assert checks(books[0], [*like_days, like_days[2]]) == {}


def test_a_shift_is_found_by_the_hours_at_which_prices_change():
    """The volume never changes, and the prices change each day, at ten o'clock."""

    def day(early, late):
        points = [[(0, 0), (p, 0), (p + 1, -900), (2000, -900)] for p in [early] * 10 + [late] * 14]
        bids = [hourly("h", t, *curve, participant="gas") for t, curve in enumerate(points, 1)]
        return table(*bids)

    like_days = [bids_of(day(*prices)) for prices in ((90, 140), (140, 90), (90, 160))]
    assert checks(day(160, 100), like_days) == {}
    assert checks(shifted_hour(day(160, 100), 0), like_days) == {"gas": ["participant_shift"]}
