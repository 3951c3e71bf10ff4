"""The manual's examples run, and its tables keep up with the product."""

import json
import os
import re
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path
from pkgutil import resolve_name

import pytest
from typer.main import get_command

from operations.alerts.kinds import AlertKind
from operations.cli.application import app
from operations.common.market import open_market
from operations.legacy.old_names import MODULE, OLD_NAMES
from operations.participants.collateral import read_positions, shortfall
from operations.participants.register import read_register
from tests.support.command import DAYAHEAD
from tests.validation.examples import OF_2017, OF_2018, STRICT
from tests.web.clients import serving
from validation.bid_rules import bid_rules
from validation.habits import RULES as HABITS
from validation.quality import MARKET_RULES
from validation.rule_sets import changed_rules

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def shell(script, folder):
    path = {"PATH": f"{Path(DAYAHEAD).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.check_output(
        ["sh", "-ec", script], cwd=folder, env=os.environ | path, text=True
    )


@pytest.mark.slow
def test_the_example_book(tmp_path):
    said = shell(examples("bids.md", "sh")[0], tmp_path)
    assert "     1     50.00" in said
    assert "side payment is 200.00 TRY" in said


@pytest.mark.slow
def test_the_readmes_day_with_zones(tmp_path):
    said = shell(examples("../README.md", "sh")[2].replace(".venv/bin/", ""), tmp_path)
    assert "optimal" in said
    assert (tmp_path / "out/flows.csv").read_text().count("\n") == 1 + 4 * 24


@pytest.mark.slow
def test_the_python_example(tmp_path):
    command = [sys.executable, "-c", examples("commands.md", "python")[0]]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).startswith("optimal")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "examples", "plots"),
    [("studies.md", 5, "outage"), ("curves.md", 4, "study"), ("zones.md", 2, "result")],
)
def test_the_worked_studies(tmp_path, name, examples, plots):
    """Each block of commands prints the lines that follow it."""
    page = (DOCS / name).read_text()
    steps = re.findall(r"```(sh|python)\n(.*?)```(?:\n\n```text\n(.*?)```)?", page, re.DOTALL)
    assert sum(bool(shown) for *_, shown in steps) >= examples
    for language, code, shown in steps:
        script = code if language == "sh" else f"python - <<'END'\n{code}END"
        said = " ".join(shell(f"export DAYAHEAD_STORE=store\n{script}", tmp_path).split())
        assert [line for line in shown.splitlines() if " ".join(line.split()) not in said] == []
    assert "<svg" in (tmp_path / plots / "report.html").read_text()


@pytest.mark.slow
def test_the_examples_of_accounts_and_of_the_bid_service(tmp_path):
    (accounts,) = examples("server.md", "sh")
    assert shell(accounts, tmp_path).endswith(
        "ayse  participant 'First Power'\nmehmet  operator  auditor  disabled\n"
    )
    with serving(open_market(store=str(tmp_path / "dayahead-store"))) as server:
        given = f"export no_proxy='*'; ADDRESS={server.address} DAY=2099-01-10"
        given += " NAME=ayse PASSWORD='a new long one'"
        reply = json.loads(shell(f"{given}\n{examples('bid-service.md', 'sh')[0]}", tmp_path))
    assert reply["body"]["offers"][0]["offerDetails"][0]["endPeriod"] == 6


def test_every_link_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = [
        (page.name, path, anchor)
        for page in (*DOCS.glob("*.md"), DOCS.parent / "README.md")
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
        for target in [page.parent / path if path else page]
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_example_register_and_figures():
    register, figures = (text.encode() for text in examples("participants.md", "csv"))
    assert read_register(register, "r", pytest.fail)[0]["sell_limit"]["lots"] == 4500
    (position,) = read_positions(figures, "f", date(2027, 1, 10), pytest.fail).values()
    assert "1,000.00 TRY in cash" in shortfall(position)


def test_the_example_rules(tmp_path):
    (tmp_path / "r").write_text(examples("bids.md", "toml")[0])
    assert bid_rules(changed_rules(OF_2018, str(tmp_path / "r"))) == bid_rules(STRICT)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "bids.md",
            [rule.name for rule in (*bid_rules(OF_2017), *bid_rules(STRICT))],
        ),
        ("preview.md", [rule.name for rule in (*MARKET_RULES, *HABITS)]),
        ("commands.md", list(get_command(app).commands)),
    ],
)
def test_nothing_is_left_out(page, names):
    text = (DOCS / page).read_text()
    assert [name for name in names if not re.search(f"`{name}[` ]", text)] == []


def test_the_table_of_alerts_has_each_kind_once_with_its_severity():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|", (DOCS / "alerts.md").read_text(), re.MULTILINE)
    assert sorted(rows) == sorted((kind.value, kind.severity) for kind in AlertKind)


def test_every_function_named_exists():
    text = "".join(page.read_text() for page in DOCS.glob("*.md"))
    names = re.findall(r"`((?:clearing|validation|operations|dayahead\.web)(?:\.\w+)+)`", text)
    assert len(names) > 15
    assert all(callable(resolve_name(name)) for name in names)
    assert [name for name in names if is_old(name)] == []


def is_old(name):
    module, _, last = name.rpartition(".")
    return bool({MODULE, last} & OLD_NAMES.get(module, {}).keys())


def test_the_architectures_tables_are_the_layers_that_are_held():
    contracts = tomllib.loads((DOCS.parent / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = [layer for one in contracts["contracts"] for layer in one.get("layers", [])]
    rows = re.findall(r"^\| (`[\w`, ]+`) \|", (DOCS / "architecture.md").read_text(), re.MULTILINE)
    assert [row.replace("`", "").replace(",", " |") for row in rows] == layers
