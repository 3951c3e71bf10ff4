"""The manual's examples run, and its tables keep up with the product."""

import os
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest
from typer.main import get_command

from operations.alerts.records import KINDS
from operations.cli import app
from tests.support.command import DAYAHEAD
from tests.validation.examples import OF_2017, OF_2018, STRICT
from validation.bid_rules import bid_rules
from validation.quality import RULES
from validation.rule_sets import changed_rules

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def shell(script, folder):
    path = {"PATH": f"{Path(DAYAHEAD).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.check_output(
        ["sh", "-ec", script], cwd=folder, env=os.environ | path, text=True
    )


def test_the_example_book(tmp_path):
    said = shell(examples("bids.md", "sh")[0], tmp_path)
    assert "     1     50.00" in said
    assert "side payment is 200.00 TRY" in said


def test_the_python_example(tmp_path):
    command = [sys.executable, "-c", examples("commands.md", "python")[0]]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).startswith("optimal")


def test_the_example_rules(tmp_path):
    (tmp_path / "r").write_text(examples("bids.md", "toml")[0])
    assert bid_rules(changed_rules(OF_2018, str(tmp_path / "r"))) == bid_rules(STRICT)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("bids.md", [rule.name for rule in (*bid_rules(OF_2017), *bid_rules(STRICT), *RULES)]),
        ("alerts.md", list(KINDS)),
        ("commands.md", list(get_command(app).commands)),
    ],
)
def test_nothing_is_left_out(page, names):
    text = (DOCS / page).read_text()
    assert [name for name in names if not re.search(f"`{name}[` ]", text)] == []


def test_every_function_named_exists():
    text = "".join(page.read_text() for page in DOCS.glob("*.md"))
    names = re.findall(r"`(clearing(?:\.\w+)+)`", text)
    assert len(names) > 15
    assert all(callable(resolve_name(name)) for name in names)
