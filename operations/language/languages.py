"""The two languages: their words, and how each writes numbers, days and times."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache, cached_property
from importlib.resources import files

from babel import Locale
from babel.dates import format_date
from babel.messages.pofile import read_po
from babel.numbers import format_decimal, get_decimal_symbol

from clearing.rules import LIRA, MARKET_ZONE
from operations.language.patterns import Patterns

MESSAGE = "message"
"""The catalogue's context for the market's messages, as against the pages' own words."""


@dataclass(frozen=True)
class Language:
    """One language: its translations, and how it writes numbers, days and times."""

    code: str
    locale: Locale
    words: Mapping[str, str] = field(default_factory=dict)
    messages: Mapping[str, str] = field(default_factory=dict)
    """Their fields are numbered."""
    rules: Mapping[str, str] = field(default_factory=dict)
    """Taken for released programs. A refusal is translated like any message."""
    currency: str = LIRA

    def in_currency(self, code: str) -> "Language":
        """The same language, whose pages' own texts name that currency in place of the lira."""
        return self if code == self.currency else _in_currency(self.code, code)

    def __call__(self, text: str, **values: object) -> str:
        """Translate a page's own text, and fill in its `{fields}`."""
        text = self.words.get(text, text)
        if self.currency != LIRA:
            text = re.sub(r"\b(TRY|TL)\b", self.currency, text)
        return text.format(**values)

    def message(self, text: str) -> str:
        """Translate one of the market's messages. What is not known stays in English."""
        return self.translated(text) or text

    def translated(self, text: str) -> str | None:
        """The translation of a message; None if none of it is known."""
        found = self.patterns.translate(text).text if self.messages else text
        return self.words.get(text) if found == text else found

    @cached_property
    def patterns(self) -> Patterns:
        """The messages, ready to be fitted to a text."""
        return Patterns(self.messages, self.decimal_mark == ",")

    @cached_property
    def decimal_mark(self) -> str:
        """What stands before a number's decimals."""
        return get_decimal_symbol(self.locale)

    def number(self, value: float | Decimal, decimals: int = 0, signed: bool = False) -> str:
        """Write a number with grouped digits and a true minus sign; if `signed`, a plus too."""
        digits, rounded = (
            "#,##0" + ("." + "0" * decimals) * bool(decimals),
            round(Decimal(str(value)), decimals),
        )
        sign = "−" if rounded < 0 else "+" * (signed and rounded > 0)
        return sign + format_decimal(abs(rounded), digits, self.locale)

    def day(self, day: date | str, form: str = "full") -> str:
        """Write a day in a `form` that Babel knows: a name such as `long`, or a pattern."""
        return format_date(date.fromisoformat(str(day)), form, self.locale)

    def time(self, moment: datetime | str, on: date | None = None, seconds: bool = False) -> str:
        """Write a moment as the time in Istanbul; with its date, unless that is `on`."""
        here = datetime.fromisoformat(str(moment)).astimezone(MARKET_ZONE)
        clock = f"{here:%H:%M:%S}" if seconds else f"{here:%H:%M}"
        form = "d MMM" if on and on.year == here.year else "d MMM y"
        return clock if here.date() == on else f"{self.day(here.date(), form)} {clock}"


def _from_catalogue(code: str) -> Language:
    with files("operations.language").joinpath(f"{code}.po").open("rb") as file:
        known = [one for one in read_po(file) if one.id and one.string and not one.fuzzy]
    words, messages = (
        {str(one.id): str(one.string) for one in known if one.context == context}
        for context in (None, MESSAGE)
    )
    return Language(code, Locale(code), words, messages)


ENGLISH, TURKISH = Language("en", Locale("en", "GB")), _from_catalogue("tr")
LANGUAGES = {language.code: language for language in (ENGLISH, TURKISH)}


@cache
def _in_currency(language: str, currency: str) -> Language:
    return replace(LANGUAGES[language], currency=currency)


def preferred(accepted: str) -> Language:
    """The first of our languages in an `Accept-Language` header; else English.

    Browsers list their languages in order, so the weights are not read.
    """
    codes = (each.strip()[:2].lower() for each in accepted.split(","))
    return next((LANGUAGES[code] for code in codes if code in LANGUAGES), ENGLISH)
