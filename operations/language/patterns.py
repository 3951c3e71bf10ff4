"""Translating the market's messages, which are stored in English with their figures filled in.

The catalogue has each message as the code builds it, with numbered fields. A text is fitted to
those, and so is what fills each field, since messages quote each other. The fit that leaves the
fewest English words wins.
"""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import chain
from string import Formatter
from typing import NamedTuple

MOST_SENTENCES, MOST_PLACES, DEEPEST = 7, 12, 40
MOST_TRIES, MOST_AT_A_TIME, LONGEST = 10_000, 2000, 4000
"""Users' text is in the messages, so no text may take long."""
SENTENCE_ENDS = re.compile(r"(\n|(?<=\.) (?=[A-Z]))")
JOINTS = re.compile(r"[;:,.] ")
UNITS = (" MW", " TRY")
QUOTED = re.compile(r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|(?<!\w)"(?:[^"\\]|\\.)*"(?!\w)|`[^`]*`""")
WORD = re.compile(r"(?<![^\s(])(?:[A-Za-z][a-z]*[a-z]|a)(?![^\s,.;:()])(?!\.\w)")
NUMBER = re.compile(r"[-+]?(\d{1,3}(,\d{3})+(\.\d+)?|\d+\.\d+)%?")


class Fit(NamedTuple):
    """A translation, and how many English words are left in it."""

    left: int
    text: str


class _Pattern(NamedTuple):
    literals: list[str]
    """Before, between and after its fields."""
    kinds: list[str | None]
    """Of each field: `r` for a quotation, `s` for a user's own words, and else None."""
    translation: str
    words: int


class Patterns:
    """One language's messages. `decimal_comma` says how it writes the numbers in them."""

    def __init__(self, messages: Mapping[str, str], decimal_comma: bool) -> None:
        # A piece that is joined on to another message is met without its joint, too.
        bare = {en.lstrip(" ,."): other.lstrip(" ,.") for en, other in messages.items()}
        self._patterns = [
            _pattern(*pair) for pair in (_endings(messages) | bare | {**messages}).items()
        ]
        self._patterns.sort(key=lambda pattern: -sum(map(len, pattern.literals)))
        self._marks = str.maketrans(",.", ".,") if decimal_comma else {}
        self._fitting = lru_cache(20_000)(self._find_fitting)
        self.translate = lru_cache(5000)(self._translate)
        """The best `Fit` of a text. What fits no message stays as it is."""

    def _translate(self, text: str) -> Fit:
        """Sentence by sentence; but a message of several is looked for before one is given up."""
        if len(text) > LONGEST:
            return Fit(1, text)
        pieces, search, fits = SENTENCE_ENDS.split(text), _Search(self), list[Fit]()
        while pieces:
            lengths = range(1, min(len(pieces), 2 * MOST_SENTENCES) + 1, 2)
            tried = ((search.afresh("".join(pieces[:length])), length) for length in lengths)
            first = next(tried)
            fit, length = next((one for one in chain([first], tried) if not one[0].left), first)
            fits += [fit, Fit(0, "".join(pieces[length : length + 1]))]
            pieces = pieces[length + 1 :]
        return Fit(sum(fit.left for fit in fits), "".join(fit.text for fit in fits))

    def _find_fitting(self, text: str) -> list[_Pattern]:
        return [
            pattern
            for pattern in self._patterns
            if text.startswith(pattern.literals[0])
            and text.endswith(pattern.literals[-1])
            and all(literal in text for literal in pattern.literals)
        ]


class _Search:
    def __init__(self, patterns: Patterns) -> None:
        self._patterns, self._known, self._tries = patterns, dict[str, Fit](), 0
        self._most, self._depth = MOST_AT_A_TIME, 0

    def afresh(self, text: str) -> Fit:
        self._known, self._most = {}, min(self._tries + MOST_AT_A_TIME, MOST_TRIES)
        return self.best(text)

    def best(self, text: str) -> Fit:
        if text not in self._known:
            self._known[text] = best = self._as_it_is(text)
            self._depth += 1
            for fit in self._fits(text) if self._depth < DEEPEST else ():
                self._known[text] = best = fit if fit.left < best.left or not fit.left else best
                if not best.left:
                    break
            self._depth -= 1
        return self._known[text]

    def _as_it_is(self, text: str) -> Fit:
        if NUMBER.fullmatch(text):
            return Fit(0, text.translate(self._patterns._marks))
        return Fit(len(WORD.findall(QUOTED.sub("", text))), text)

    def _fits(self, text: str) -> Iterator[Fit]:
        if QUOTED.fullmatch(text) or not self._may_go_on():
            return
        quoted = [found.span() for found in QUOTED.finditer(text)]
        joints = [j for j in JOINTS.finditer(text) if not any(a < j.start() < b for a, b in quoted)]
        for pattern in self._patterns._fitting(text):
            for parts in self._fillings(pattern, text, len(pattern.literals[0]), 0):
                # A word or two in common with a text that is not ours must not garble that.
                if not (left := sum(part.left for part in parts)) or pattern.words > 2:
                    yield Fit(left, pattern.translation.format(*(part.text for part in parts)))
        yield from (self._split(text, joint) for joint in joints[:MOST_PLACES])
        if text != (bare := text.strip(" ").removesuffix(".")) and bare:
            fit = self.best(bare)
            yield Fit(fit.left, text.replace(bare, fit.text, 1))

    def _split(self, text: str, joint: re.Match[str]) -> Fit:
        head, tail = self.best(text[: joint.start()]), self.best(text[joint.end() :])
        return Fit(head.left + tail.left, head.text + joint[0] + tail.text)

    def _fillings(self, pattern: _Pattern, text: str, at: int, field: int) -> Iterator[list[Fit]]:
        """Each way to fill the pattern's fields from this one on, with the text from `at`."""
        if field == len(pattern.kinds):
            yield from [[]] * (at == len(text))
            return
        after, kind = pattern.literals[field + 1], pattern.kinds[field]
        if field + 1 == len(pattern.kinds):
            ends = [len(text) - len(after)]
        else:
            found = re.finditer(re.escape(after) or r"(?=[ ,;:.])|^|$", text[at:])
            ends = [at] * (not after) + [at + place.start() for place in found][:MOST_PLACES]
        for end in ends:
            part = text[at:end]
            if end < at or (kind == "r" and not QUOTED.fullmatch(part)) or not self._may_go_on():
                continue
            if after.startswith(UNITS) and JOINTS.search(part):  # only a figure has a unit
                continue
            for rest in self._fillings(pattern, text, end + len(after), field + 1):
                yield [Fit(0, part) if kind else self.best(part), *rest]

    def _may_go_on(self) -> bool:
        self._tries += 1
        return self._tries < self._most


def _endings(messages: Mapping[str, str]) -> dict[str, str]:
    """Each last sentence that has no field. It is met alone once the one before has been fitted."""
    last = (
        (english.rpartition(". ")[2], other.rpartition(". ")[2])
        for english, other in messages.items()
        if 0 < english.count(". ") == other.count(". ")
    )
    return {english: other for english, other in last if "{" not in english + other}


def _pattern(english: str, translation: str) -> _Pattern:
    literals, kinds = [""], []
    for literal, field, _, kind in Formatter().parse(english):
        literals[-1] += literal
        if field is not None:
            literals.append("")
            kinds.append(kind)
    return _Pattern(literals, kinds, translation, len(re.findall("[A-Za-z]+", " ".join(literals))))
