"""The short way of reading `clear`'s command line, against Typer's."""

import inspect
import subprocess
import sys
from functools import wraps
from itertools import product

import typer
from typer.testing import CliRunner

from operations.cli.books import clear
from operations.cli.plain_clear import OPTIONS, plain_arguments

VALUES = ["a.csv", "b c", "", "2017-12-20", "2017-13-01", "-1", "-", "--", "@a"]
WORDS = [*VALUES, *OPTIONS, "--gap", "--da", "--day=2017-12-20", "--no-json", "--help"]


def read_by_typer(words):
    calls, app = [], typer.Typer(add_completion=False)
    app.command()(wraps(clear)(lambda **arguments: calls.append(arguments)))
    CliRunner().invoke(app, words)
    return calls


def test_what_it_reads_is_what_typer_would():
    read = set()
    for more, place in product(product(WORDS, repeat=2), (0, 3)):
        words = ["book.csv", "--out", "out"]
        words[place:place] = more
        if arguments := plain_arguments(words):
            call = inspect.signature(clear).bind(**arguments)
            call.apply_defaults()
            assert read_by_typer(words) == [call.arguments], words
            read |= set(words)
    assert read >= set(OPTIONS)


def test_a_limit_in_the_environment_is_left_to_typer(monkeypatch):
    assert plain_arguments(["book.csv", "--out", "out"])
    monkeypatch.setenv("DAYAHEAD_MAX_REFUSED_SHARE", "0.5")
    assert plain_arguments(["book.csv", "--out", "out"]) is None


def test_the_usual_command_line_imports_no_pydantic(tmp_path):
    code = "from operations.cli.launch import main; main()"
    command = [sys.executable, "-X", "importtime", "-c", code, "clear", "none.csv", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "error: " in done.stderr
    assert " pandas\n" in done.stderr
    assert " pydantic\n" not in done.stderr
