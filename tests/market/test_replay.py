import json
from datetime import date, datetime, time, timedelta

import pytest

import dayahead
from operations.auction import stages
from operations.bidding import gate
from operations.common.days import days_from
from operations.common.market import open_market
from operations.day import published
from operations.day.closure import closure_of
from operations.day.plans import current_run
from operations.solving.worker import WorkerPool
from operations.studies.day_records import is_sound, new_replay_key, record_day
from operations.studies.official_prices import read_official_prices
from operations.studies.replay import replay_days
from tests.market.days import DAY, HOURLY, PARADOX, clear_day, csv, import_day, kinds, snapshot
from tests.support import command
from tests.support.books import fixed
from tests.validation.saved_forms import workbook
from validation.errors import InputError


def replayed(market, first=DAY, last=DAY, **options):
    return list(replay_days(market, new_replay_key(), days_from(first, last), jobs=2, **options))


@pytest.mark.slow
def test_each_day_is_named_and_nothing_published_is_touched(market, tmp_path):
    days = [DAY + timedelta(days=n) for n in range(5)]
    for day in (days[0], days[1], days[3]):
        import_day(market, tmp_path, day=day)
    import_day(market, tmp_path, HOURLY[:5], day=days[4])
    for day in days[:2]:
        clear_day(market, day)
    market.store.put(closure_of(market.store, days[1])["book"]["key"], b"spoiled")
    before = snapshot(market.store)

    found = replayed(market, days[0], days[-1])
    assert [one["outcome"] for one in found] == [
        "identical",
        "failed",
        "missing",
        "unpublished",
        "halted",
    ]
    assert [is_sound(one, what_if=False) for one in found] == [True, False, False, True, False]
    after = snapshot(market.store)
    assert {key: after[key] for key in after if not key.startswith("operator/replays/")} == before


@pytest.mark.slow
def test_a_day_that_was_cut_short_is_repeated_byte_for_byte(tmp_path):
    """The optimiser's task is killed after three steps; only its checkpoint is left."""
    market = open_market(store=str(tmp_path / "store"), rules="2017-05-03")
    dayahead.generate(7).to_csv(tmp_path / "book.csv")
    gate.import_book(market, DAY, [tmp_path / "book.csv"])
    stages.validate(run := current_run(market, DAY))
    stages.preprocess(run)

    def kill(_, step):
        if step and step.steps == 3:
            raise KeyboardInterrupt

    with WorkerPool({}) as pool, pytest.raises(KeyboardInterrupt):
        stages.solve(run, ["full"], float("inf"), pool, kill)
    stages.repair(run)
    clear_day(market)

    summary = published.published_result(market.store, DAY).summary
    assert (summary["status"], summary["found_by"]) == ("feasible", "full")
    assert "fallback_result" in kinds(market)
    (found,) = replayed(market)
    assert (found["outcome"], found["gap_try"]) == ("identical", summary["gap_try"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "prices", "decisions"),
    [
        ("max_block_lots = 49", [2000, 100, 100], ["refused"]),
        ("price_cap = 150", [150, 50, 50], ["paradoxically_accepted from period 1"]),
        ("price_cap = 3000", [3000, 50, 50], []),
    ],
)
def test_what_if(tmp_path, rule, prices, decisions):
    market = open_market(
        store=str(tmp_path / "store"), rules="open", periods=3, max_refused_share=0.5
    )
    import_day(market, tmp_path, HOURLY, PARADOX, fixed("peak", 1, 500))
    clear_day(market)
    (tmp_path / "rules.toml").write_text(rule)
    (found,) = replayed(market, rules=str(tmp_path / "rules.toml"))
    assert (found["outcome"], found["replayed_prices"]) == ("different", prices)
    assert [decision["after"] for decision in found["decisions"]] == decisions
    assert found["surplus_change_try"] != 0
    assert is_sound(found, what_if=True)


EXPORT = (
    '"Tarih","Saat","PTF (TL/MWh)"\n"02/01/2016","00:00","1.169,55"\n"02/01/2016","23:00","0,00"\n'
)
SHEET = [
    ["Tarih", "Saat", "PTF (USD/MWh)", "PTF (TL/MWh)"],
    [datetime(2016, 1, 2), "00:00", 400.1, 1169.55],  # noqa: DTZ001
    [date(2016, 1, 2), time(23), 0, "0,00"],
    ["Aritmetik Ortalama", None, 200.05, 584.78],
]


@pytest.mark.parametrize(
    "data",
    [EXPORT.encode("utf-8-sig"), EXPORT.replace('","', '";"').encode(), workbook(SHEET)],
    ids=["csv", "semicolons", "xlsx"],
)
def test_the_official_export_is_read_day_first(tmp_path, data):
    (tmp_path / "ptf").write_bytes(data)
    assert read_official_prices(tmp_path / "ptf") == {date(2016, 1, 2): {1: 1169.55, 24: 0}}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("02/01", "01/13", "row 2"),
        ("23:00", "23:30", "row 3"),
        ("23:00", "00:00", "another price"),
        ("0,00", "", "row 3"),
        ("PTF", "SMF", "no header"),
    ],
)
def test_a_bad_export_is_named(tmp_path, old, new, said):
    (tmp_path / "ptf").write_text(EXPORT.replace(old, new))
    with pytest.raises(InputError, match=said):
        read_official_prices(tmp_path / "ptf")


@pytest.mark.slow
def test_a_day_through_the_commands(tmp_path):
    env = {"DAYAHEAD_RULES": "open", "DAYAHEAD_PERIODS": "3"}

    def do(*arguments, status=0):
        done = command.dayahead(*arguments, env=env, cwd=tmp_path, status=status)
        return done.stdout + done.stderr

    (tmp_path / "grid.csv").write_bytes(csv(HOURLY))
    (tmp_path / "block.csv").write_bytes(csv(PARADOX))
    day, days = ("--day", DAY), ("--from", DAY, "--to", DAY)
    assert "6 bids, 0 refused" in do("submit", "grid.csv", *day)
    do("submit", "block.csv", *day, "--participant", "Şirket A")
    assert "2099-01-09 14:00" in do("postpone", *day, "--to", "13:00")
    assert "is not closed" in do("run", *day, status=1)
    assert "2 counted" in do("close", *day)
    assert "late" in do("withdraw", *day, "--participant", "Şirket A", status=1)
    assert "revision 1, preliminary" in do("run", *day)
    do("finalise", *day)
    assert json.loads(do("status", *day, "--json"))["state"] == "final"
    do("fetch", *day, "--out", "out")
    assert "verified" in do("verify", "grid.csv", "block.csv", "--result", "out")
    assert "600.00 TRY" in do("explain", "b", *day)
    assert "late_file" in do("alerts")
    assert f"{DAY}  identical" in do("replay", *days)
    rows = "".join(
        f'"10/01/2099","0{hour}:00","{price}"\n'
        for hour, price in enumerate(["50,00", "50,00", "51,00"])
    )
    (tmp_path / "ptf.csv").write_text(EXPORT + rows)
    assert "2 of 3 prices equal" in do("replay", *days, "--compare", "ptf.csv", status=1)
    assert "revision 2, final" in do(
        "correct", "grid.csv", *day, "--reason", "upheld", "--amend-final"
    )


def test_a_replay_cannot_write_into_another(market, tmp_path):
    import_day(market, tmp_path)
    other = f"{new_replay_key()}report.html"
    found = record_day(
        market, new_replay_key(), DAY, None, lambda d: d.market.store.put(other, b"")
    )
    assert "cannot be written from here" in found["error"]
