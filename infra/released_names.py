"""List what releases made public: `python -m infra.released_names COMMIT... > FILE`.

A line is `module:name`, and for a function or a class its arguments, with `=` after each that may
be left out. The tests hold today's code to that list.
"""

import ast
import subprocess
import sys
from collections.abc import Iterator

PACKAGES = ("clearing", "dags", "dayahead", "operations", "storage", "validation")
RECORDS = ("dataclass", "NamedTuple")


def names_in(commit: str) -> Iterator[str]:
    """A line for each module of a commit, and each public function, class and member in it."""
    for path in _git("ls-tree", "-r", "--name-only", commit, *PACKAGES).split():
        if path.endswith(".py") and not path.endswith("__main__.py"):
            module = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            yield module
            source = ast.parse(_git("show", f"{commit}:{path}"))
            yield from (f"{module}:{line}" for line in _definitions(source.body))


def _definitions(body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name[0] != "_":
            is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
            yield node.name + ("" if is_property else _arguments(node.args))
        elif isinstance(node, ast.ClassDef) and node.name[0] != "_":
            yield node.name + _constructor(node)
            yield from (f"{node.name}.{line}" for line in _definitions(node.body))


def _constructor(node: ast.ClassDef) -> str:
    for member in node.body:
        if isinstance(member, ast.FunctionDef) and member.name == "__init__":
            return _arguments(member.args)
    marks = " ".join(map(ast.unparse, [*node.decorator_list, *node.bases]))
    if not any(mark in marks for mark in RECORDS) or (node.bases and node.decorator_list):
        return ""  # its arguments are a base's, or begin with them
    fields = [member for member in node.body if isinstance(member, ast.AnnAssign)]
    return f"({', '.join(ast.unparse(f.target) + '=' * bool(f.value) for f in fields)})"


def _arguments(given: ast.arguments) -> str:
    by_place = [*given.posonlyargs, *given.args]
    needed = len(by_place) - len(given.defaults)
    names = [each.arg + "=" * (place >= needed) for place, each in enumerate(by_place)]
    names += ["*"] * bool(given.kwonlyargs)
    names += [
        each.arg + "=" * bool(default)
        for each, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    return f"({', '.join(name for name in names if name not in ('self', 'cls'))})"


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], text=True)


if __name__ == "__main__":
    print(*sorted({line for commit in sys.argv[1:] for line in names_in(commit)}), sep="\n")
