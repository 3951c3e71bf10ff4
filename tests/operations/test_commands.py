import json
import os
import pty
import re
import subprocess

import pandas as pd
import pytest

from tests.support.books import CASES, block, fixed, market, table
from tests.support.command import DAYAHEAD, dayahead, installed_dayahead

PARADOX = (CASES / "paradoxical-acceptance.csv", "--rules", "open", "--periods", 3)


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    return folder, installed_dayahead("clear", *PARADOX, "--out", folder)


@pytest.mark.slow
def test_clear_prints_prices_and_writes_the_tables(cleared):
    folder, done = cleared
    assert "     1     50.00" in done.stdout
    assert (folder / "prices.csv").read_text().splitlines()[:2] == [
        "period,price,price_exact,volume,curtailed",
        "1,50.00,50.0,100,0",
    ]
    assert (folder / "decisions.csv").read_text().splitlines() == [
        "bid_id,participant,bid_type,status,start_period,price,average_price,side_payment_try",
        "b,,block,paradoxically_accepted,1,90.00,50.0,600.000",
    ]
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["gap_try"], summary["rules"]["name"]) == (
        "optimal",
        0,
        "open",
    )
    assert summary["stages"]["relaxation"]["ending"] == "skipped"
    assert "relaxation" in summary["stages_skipped"]


@pytest.mark.slow
def test_all_stages_run_on_request_and_change_no_table(cleared, tmp_path):
    done = dayahead("clear", *PARADOX, "--out", tmp_path, "--all-stages", "--json")
    summary = json.loads(done.stdout)
    assert (summary["stages_skipped"], summary["disagreements"]) == ([], [])
    assert summary["stages"]["relaxation"]["surplus_try"] == 58500
    for name in ("prices.csv", "matches.csv", "decisions.csv"):
        assert (tmp_path / name).read_bytes() == (cleared[0] / name).read_bytes()


@pytest.mark.slow
def test_the_second_opinion_agrees(cleared, tmp_path):
    done = dayahead("clear", *PARADOX, "--out", tmp_path, "--optimiser", "milp", "--json")
    assert json.loads(done.stdout)["status"] == "optimal"
    assert (tmp_path / "matches.csv").read_bytes() == (cleared[0] / "matches.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "old", "new", "status", "said"),
    [
        ("prices.csv", "", "", 0, "verified"),
        ("decisions.csv", "600.000", "599.000", 1, "rule side_payment: bid 'b' is due 600.000"),
        ("summary.json", '"optimal"', '"feasible"', 1, "rule summary"),
        ("summary.json", '"gap_try": 0.0', '"gap_try": 5.0', 1, "rule summary"),
        ("refused.csv", "message\n", "message\nload,,x,2,price,why\n", 1, "rule refusals"),
        ("prices.csv", "50.00", "fifty", 2, "prices.csv, column price"),
        ("matches.csv", "quantity", "lots", 2, "column quantity is missing"),
        ("summary.json", '"format_version": 1', '"format_version": 99', 2, "later version"),
    ],
)
def test_verify_reads_the_files(cleared, tmp_path, name, old, new, status, said):
    for path in cleared[0].iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    done = dayahead("verify", PARADOX[0], "--result", tmp_path, status=status)
    assert said in done.stdout + done.stderr


@pytest.mark.slow
def test_a_terminal_shows_the_stage_the_surplus_and_the_gap(tmp_path):
    screen, line = pty.openpty()
    command = [DAYAHEAD, "clear", *map(str, PARADOX), "--out", tmp_path]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=line, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(line)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # noqa: PT012
            while True:
                shown += os.read(screen, 4096)
    os.close(screen)
    # The line is redrawn by the clock, so which stages it catches varies.
    assert re.search(rb"(preprocess|repair)  best 58,275.00 TRY  gap [\d,.]+ TRY", shown)


def test_refusals_are_announced_and_the_rest_clears(tmp_path):
    table(market(24), block("=cmd()", 1, 2, -10, 50)).to_csv(tmp_path / "book.csv", index=False)
    done = dayahead("clear", "book.csv", "--out", "out", cwd=tmp_path)
    assert "1 refused bid" in done.stderr
    assert (tmp_path / "out/refused.csv").read_text().splitlines()[1] == (
        '\'=cmd(),,book.csv,122,block_length,"a block lasts at least 3 periods, not 2"'
    )
    dayahead("verify", "book.csv", "--result", "out", cwd=tmp_path)
    assert "row 122" in dayahead("validate", "book.csv", cwd=tmp_path, status=1).stdout


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        ("", 1, "the book is empty"),
        ("bid_id,bid_type,period,quantity,price\n", 1, "the book is empty"),
        ("bid_id,bid_type,period,quantity\n", 2, "no column gives the price"),
        (table(market(23)).to_csv(), 1, "no valid hourly bids for period 24"),
        (
            table(market(24), *(fixed(n, 25, 1) for n in "abc")).to_csv(),
            1,
            "3 of 51 bids are refused",
        ),
    ],
    ids=["no bytes", "no rows", "no column", "bare period", "many refused"],
)
def test_a_halted_day_names_its_cause_and_leaves_no_result(tmp_path, content, status, cause):
    (tmp_path / "book.csv").write_text(content)
    (tmp_path / "prices.csv").write_text("yesterday's")
    assert (
        cause in dayahead("clear", tmp_path / "book.csv", "--out", tmp_path, status=status).stderr
    )
    assert not (tmp_path / "prices.csv").exists()
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        ([PARADOX[0], "--day", "20.12.2017"], "YYYY-MM-DD"),
        ([PARADOX[0], "--day", "2021-03-01"], "--rules FILE"),
        ([PARADOX[0], "--rules", "nonesuch"], "one of open, 2016-06-01"),
        ([PARADOX[0], "--time-limit", 0], "time limit"),
        ([PARADOX[0], "--gap", -1], "gap"),
        (["out/prices.csv"], "would overwrite"),
        (["out/curves.csv"], "would overwrite"),
        (["out/statement.xlsx"], "would overwrite"),
    ],
)
def test_wrong_usage_is_explained(tmp_path, arguments, said):
    assert said in dayahead("clear", *arguments, "--out", "out", cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "out").exists()


def test_generate_repeats_itself_and_makes_valid_books(tmp_path):
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.parquet", 2)):
        dayahead("generate", "--seed", seed, "--scale", 0.1, "--out", tmp_path / name)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert len(pd.read_csv(tmp_path / "a.csv")) != len(pd.read_parquet(tmp_path / "c.parquet"))
    assert "0 refused" in dayahead("validate", tmp_path / "c.parquet").stdout
