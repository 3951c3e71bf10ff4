"""Whatever a release made public still imports from its old path, and takes its old arguments."""

import inspect
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name

import pytest

RELEASED = (Path(__file__).parents[1] / "fixtures/released-names.txt").read_text().splitlines()

# Release 0.2.0 put these options among a command's older ones, so the releases disagree about the
# places. The later one's hold; by name, the arguments of both are taken.
INSERTED = {
    "operations.cli.books:clear": "all_stages",
    "operations.cli.market:correct": "participant",
    "operations.cli.market:submit": "wait",
    "operations.cli.market:withdraw": "wait",
    "operations.cli.records:explain": "what_if",
}


def fault_in(line):
    """Why a call that the release took would fail now, or go to other parameters."""
    path, _, listed = line.removesuffix(")").partition("(")
    try:
        found = resolve_name(path) if ":" in path else import_module(path)
    except (ImportError, AttributeError) as error:
        return repr(error)
    if "(" not in line:
        return None
    if not inspect.isclass(found):
        found = getattr(found, "function", found)  # of an Airflow task
    now = {n: p for n, p in inspect.signature(found).parameters.items() if n not in ("self", "cls")}
    then = listed.split(", ") if listed else []
    names = [name.rstrip("=") for name in then if name != "*"]
    placed = names[: len(list(takewhile("*".__ne__, then)))]
    places = [name for name, p in now.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    by_place = path not in INSERTED or INSERTED[path] in names
    if gone := [name for name in names if name not in now and name != "_"]:
        return f"it does not take {gone}"
    if len(places) < len(placed) or (
        by_place and any(old not in ("_", new) for old, new in zip(placed, places, strict=False))
    ):
        return f"its arguments are now {places}"
    given = {*(name for name in then if not name.endswith("="))}
    given |= {new for old, new in zip(placed, places, strict=False) if old == "_"}
    needed = [
        name
        for name, p in now.items()
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    return f"it needs {needed}" if set(needed) - given else None


@pytest.mark.parametrize("package", sorted({line.split(":")[0].split(".")[0] for line in RELEASED}))
def test_every_released_name_imports_and_takes_its_arguments(package, request):
    if package == "dags":
        request.getfixturevalue("dags")
    faults = {line: fault_in(line) for line in RELEASED if line.startswith(package)}
    assert {line: fault for line, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(
    "line",
    [
        "operations.nowhere",
        "storage.documents:nothing",
        "storage.documents:sha256(content)",
        "storage.documents:sha256()",
        "storage.documents:sha256(data=)",
        "storage.documents:fetch(reference, store)",
    ],
)
def test_a_break_is_noticed(line):
    assert fault_in("storage.documents:sha256(data)") is None
    assert fault_in(line)
