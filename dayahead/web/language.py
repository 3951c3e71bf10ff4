"""The pages' two languages. English is what the templates and the market's messages say."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from importlib.resources import files

from babel import Locale
from babel.dates import format_date
from babel.numbers import format_decimal
from markupsafe import Markup

from clearing.rules import MARKET_ZONE

LONGEST_MATCHED = 600
GROUPED = re.compile(r"[0-9]{1,3}(,[0-9]{3}){0,4}(\.[0-9]{1,6})?")


@dataclass(frozen=True)
class Language:
    """One language of the pages: its translations, and how it writes numbers, days and times."""

    code: str
    locale: Locale
    words: Mapping[str, str] = field(default_factory=dict)
    messages: Mapping[str, str] = field(default_factory=dict)
    """Each `{}` of a key stands for any text, and is `{0}`, `{1}` and so on in its value."""
    rules: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, text: str, **values: object) -> str:
        """Translate a template's text, if it is known, and fill in its `{fields}`."""
        return self.words.get(text, text).format(**values)

    def message(self, text: str) -> str:
        """Translate one of the market's messages. One not known stays in English, marked so."""
        return self.translated(text) or Markup('<span lang="en">{}</span>').format(text)

    def translated(self, text: str) -> str | None:
        """The translation of a text, whole or by a pattern of `messages`; None if there is none."""
        if text in self.words:
            return self.words[text]
        for pattern, translation in self._patterns if len(text) <= LONGEST_MATCHED else ():
            if found := pattern.fullmatch(text):
                return translation.format(*map(self._part, found.groups()))
        return None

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

    def _part(self, text: str) -> str:
        if GROUPED.fullmatch(text):
            return self.number(Decimal(text.replace(",", "")), len(text.partition(".")[2]))
        return self.translated(text) or re.sub(r"(?<=:\d\d) to (?=\d\d:)", "–", text)

    @cached_property
    def _patterns(self) -> list[tuple[re.Pattern[str], str]]:
        return [
            (re.compile("(.+?)".join(map(re.escape, english.split("{}")))), translation)
            for english, translation in self.messages.items()
        ]


ENGLISH = Language("en", Locale("en", "GB"))
TURKISH = Language(
    "tr",
    Locale("tr"),
    **tomllib.loads(files("dayahead.web").joinpath("turkish.toml").read_text("utf-8")),
)
LANGUAGES = {language.code: language for language in (ENGLISH, TURKISH)}


def preferred(accepted: str) -> Language:
    """The first of our languages in an `Accept-Language` header; else English.

    Browsers list their languages in order, so the weights are not read.
    """
    codes = (each.strip()[:2].lower() for each in accepted.split(","))
    return next((LANGUAGES[code] for code in codes if code in LANGUAGES), ENGLISH)
