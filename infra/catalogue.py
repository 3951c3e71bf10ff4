"""Finding every text that is to be translated: `python -m infra.catalogue` updates `tr.po`.

The pages mark theirs with `t(...)`. The market's messages need no mark, so that none is forgotten:
all prose in the files that can reach a page counts, with a numbered field for each figure.
"""

import ast
import io
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from string import Formatter

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from jinja2.ext import babel_extract

from operations.language.languages import MESSAGE

ROOT = Path(__file__).parents[1]
PO = ROOT / "operations/language/tr.po"
SOURCES = ("validation", "operations", "dayahead/web")
UNSEEN = (
    "dayahead/web/(service/|monitoring.py|site.py|app.py)",
    "operations/language/(?!marks)",
    "operations/(cli|legacy|solving|books/synthetic|results/report)/",
    "operations/platform/(?!keeper.py)",
    "operations/alerts/",
    "operations/books/(export|refit|from_curves).py",
    "operations/common/(csv_text|own_store|progress_bar|settings|versions).py",
    "operations/results/(result|verification).py",
    "operations/results/statements/sheets.py",
    "operations/scheduling/(questions|wakeups|task_context|finalisation_tasks).py",
    "operations/steps/store_check.py",
    "operations/bidding/journal_check.py",
    "operations/studies/(?!dry_run|scenario|shifts)",
    "validation/(expectations|public_curves).py",
    "validation/reading/(vocabulary|frames|list_headings|titles|curve_files).py",
)
"""These speak only to programs, in the terminal or in reports."""
ALSO = {"clearing/verify/placed.py": "excuses", "clearing/verify/violation.py": "name_bid"}
"""The verifier's functions whose words are in a bid's explanation."""
NOT_SHOWN = re.compile(
    r"^(re|log|logging)\.|^RuntimeError|\.(startswith|endswith|partition|split|replace|query)$"
)
USERS_WORDS = re.compile(r"(^(reason|participant)|\.actor|\['(reason|held|by)'\])$")
PROSE = re.compile(r"(^|[\s(])[A-Za-z][a-z]+(\(s\))?[\s,:]|\s[A-Za-z][a-z]+($|[.,:;)(])")
CODE = re.compile(r"^\w+://|<\w+[ >]|\\[wsd]|\(\?|[a-z]-src |\{\{|^ \w{2,3} $|^[a-z ]+_[a-z_ ]+$")

Key = tuple[str | None, str]
Piece = str | ast.expr | tuple[str | None]
"""Literal text, or a field: its expression, or the kind that a `format` field states."""


def texts() -> dict[Key, str]:
    """Each text's context and English, with the first file that has it."""
    found: dict[Key, str] = {}
    for path in sorted(ROOT.glob("dayahead/web/templates/*")):
        for _, _, text, _ in babel_extract(io.BytesIO(path.read_bytes()), ["t"], [], {}):
            if first := text if isinstance(text, str | None) else text[0]:
                found.setdefault((None, first), str(path.relative_to(ROOT)))
    names = [str(p.relative_to(ROOT)) for top in SOURCES for p in (ROOT / top).rglob("*.py")]
    for name in sorted(n for n in [*names, *ALSO] if not re.match("|".join(UNSEEN), n)):
        tree = ast.parse((ROOT / name).read_text())
        parts = [n for n in tree.body if name not in ALSO or getattr(n, "name", "") == ALSO[name]]
        for key in (key for part in parts for key in _texts_in(part)):
            found.setdefault(key, name)
    return found


def _texts_in(node: ast.AST) -> Iterator[Key]:
    match node:
        case ast.Expr(ast.Constant()) | ast.Assert() | ast.Compare():
            return
        case ast.Call(ast.Name("t" | "marked" | "term" as mark), [ast.Constant(str(text)), *_]):
            yield (MESSAGE if mark == "term" else None), text
            children: list[ast.AST] = [*node.args[1:], *node.keywords]
        case ast.Call(function) if NOT_SHOWN.search(ast.unparse(function)):
            children = [function]
        case ast.expr() if _is_text(node):
            variants = _variants(node)
            yield from ((MESSAGE, text) for text in map(_with_fields, variants) if _is_prose(text))
            fields = (piece for pieces in variants for piece in pieces)
            children = [piece for piece in fields if isinstance(piece, ast.expr)]
        case _:
            children = list(ast.iter_child_nodes(node))
    for child in children:
        yield from _texts_in(child)


def _is_text(node: ast.expr) -> bool:
    match node:
        case ast.Constant(str()) | ast.JoinedStr():
            return True
        case ast.BinOp(left, ast.Add() | ast.Mult(), right):
            return _is_text(left) or _is_text(right)
        case ast.IfExp(_, one, other):
            return _is_text(one) and _is_text(other)
        case _:
            return False


def _variants(node: ast.expr) -> list[list[Piece]]:
    """Each text that an expression can give, so that a translator gets whole sentences."""
    match node:
        case ast.Constant(str(text)):
            return [list(_format_pieces(text))]
        case ast.JoinedStr(values):
            return _joined(values)
        case ast.FormattedValue(value, -1) if _is_text(value):
            return _variants(value)
        case ast.BinOp(left, ast.Add(), right) if _is_text(node):
            return _joined([left, right])
        case ast.BinOp(left, ast.Mult(), _) if _is_text(left):
            return [*_variants(left), []]
        case ast.IfExp(_, one, other) if _is_text(node):
            return [*_variants(one), *_variants(other)]
        case _:
            return [[node]]


def _joined(nodes: list[ast.expr]) -> list[list[Piece]]:
    return [
        [piece for part in parts for piece in part] for parts in product(*map(_variants, nodes))
    ]


def _format_pieces(text: str) -> Iterator[Piece]:
    try:
        parsed = list(Formatter().parse(text))
    except ValueError:
        parsed = [(text, None, None, None)]
    for literal, field, _, kind in parsed:
        yield literal
        if field is not None:
            yield (kind,)


def _with_fields(pieces: list[Piece]) -> str:
    text, count = "", 0
    for piece in pieces:
        if isinstance(piece, str):
            text += piece.replace("{", "{{").replace("}", "}}")
            continue
        if isinstance(piece, tuple):
            kind = piece[0]
        elif isinstance(piece, ast.FormattedValue) and piece.conversion == ord("r"):
            kind = "r"
        else:
            value = piece.value if isinstance(piece, ast.FormattedValue) else piece
            kind = "s" if USERS_WORDS.search(ast.unparse(value)) else None
        text, count = text + f"{{{count}{f'!{kind}' if kind else ''}}}", count + 1
    return text


def _is_prose(text: str) -> bool:
    return bool(PROSE.search(text)) and not CODE.search(text)


def updated() -> Catalog:
    """The catalogue with exactly today's texts. One that is new or reworded has no translation."""
    with PO.open("rb") as file:
        old = read_po(file)
    new = Catalog(
        locale="tr",
        project="dayahead",
        header_comment="# Written by a model, and not reviewed by a translator.",
        fuzzy=False,
        creation_date=old.creation_date,
        revision_date=old.creation_date,
    )
    for (context, english), place in texts().items():
        known = old.get(english, context)
        turkish = known.string if known and not known.fuzzy else ""
        new.add(english, turkish, [(place, 0)], context=context).flags.clear()
    return new


def write(catalogue: Catalog) -> None:
    with PO.open("wb") as file:
        write_po(file, catalogue, width=0, include_lineno=False)


if __name__ == "__main__":
    write(catalogue := updated())
    print(f"{sum(not one.string for one in catalogue)} text(s) in {PO} are yet to be translated")
