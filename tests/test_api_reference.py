"""Every name of the Python API is documented, and every example in its docstring runs."""

import ast
import doctest
import inspect
import re
import shutil
from contextlib import chdir
from functools import cached_property
from pathlib import Path

import pytest

import dayahead

API = {name: getattr(dayahead, name) for name in dayahead.__all__}
FUNCTIONS = [name for name in API if inspect.isfunction(API[name])]
CLASSES = [name for name in API if name not in FUNCTIONS]


def docstring(thing):
    """The one in its source: not one that it inherits, or that `dataclass` makes up."""
    if inspect.isclass(thing):
        return ast.get_docstring(ast.parse(inspect.getsource(thing)).body[0]) or ""
    return inspect.cleandoc(thing.__doc__ or "")


def members(cls):
    """The functions behind a class's public methods and properties, by name."""
    found = {}
    for name, member in vars(cls).items():
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, cached_property):
            member = member.func
        if inspect.isfunction(member := inspect.unwrap(member)) and not name.startswith("_"):
            found[name] = member
    return found


def examples(thing):
    return doctest.DocTestParser().get_examples(docstring(thing))


def section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", f"{docstring(thing)}\n", re.MULTILINE)
    return found[1] if found else ""


def described(thing, title):
    return re.findall(r"^    (\w+): \S", section(thing, title), re.MULTILINE)


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def run_examples(name, thing):
    """With no names given, so that each example can be pasted as it is."""
    test = doctest.DocTestParser().get_doctest(docstring(thing), {}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)


DOCUMENTED = API | {
    f"{name}.{member}": function
    for name in CLASSES
    for member, function in members(API[name]).items()
}


@pytest.fixture(scope="module")
def example_store(tmp_path_factory):
    """The store that the package's own example makes."""
    with chdir(folder := tmp_path_factory.mktemp("api")):
        run_examples("dayahead", dayahead)
    return folder / "store"


@pytest.mark.slow
@pytest.mark.xdist_group("api_reference")
@pytest.mark.parametrize("name", [name for name, thing in DOCUMENTED.items() if examples(thing)])
def test_the_example_runs(name, request, tmp_path):
    if 'store="store"' in docstring(DOCUMENTED[name]):
        shutil.copytree(request.getfixturevalue("example_store"), tmp_path / "store")
    with chdir(tmp_path):
        run_examples(name, DOCUMENTED[name])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_documented(name):
    function = API[name]
    assert described(function, "Args") == parameters(function)
    assert section(function, "Returns")
    assert described(function, "Raises")
    assert any(f"dayahead.{name}(" in example.source for example in examples(function))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_is_documented(name):
    cls = API[name]
    assert docstring(cls)
    if issubclass(cls, Exception):
        assert examples(cls) or any(name in described(API[each], "Raises") for each in FUNCTIONS)
    else:
        assert examples(cls)
    attributes = [field for field in inspect.get_annotations(cls) if not field.startswith("_")]
    assert set(attributes) <= set(described(cls, "Attributes"))
    for member, function in members(cls).items():
        assert docstring(function), member
        assert described(function, "Args") == parameters(function), member


def test_the_reference_page_has_every_name():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text()
    assert sorted(re.findall(r"^::: dayahead\.(.+)", page, re.MULTILINE)) == sorted(API)
