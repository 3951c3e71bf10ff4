"""Web pages and web archives, which many programs save under the name of a workbook."""

import re
from html.parser import HTMLParser
from pathlib import PurePosixPath

from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.grid import Grid
from validation.reading.marks import Marks, Room
from validation.reading.text import decode

HTML = re.compile(
    r"\s*<(!doctype|!--|\?xml|html|head|title|body|table|meta|link|style|div|center|font|h\d|p\b)",
    re.I,
)
ARCHIVE = re.compile(rb"(?i)(?=[\w-]+:)(?:[^\r\n]+\r?\n){0,12}content-type: *multipart/related")
SHEET = re.compile(r"<x:Name>([^<]*)</x:Name>\s*<x:WorksheetSource HRef=\"([^\"]*)", re.I)
UNSHOWN = ("script", "style", "title", "xml")
BREAKS = ("p", "div", "caption", "br", "li", "h1", "h2", "h3", "h4", "h5", "h6")


def archive_grids(data: bytes, name: str, room: Room) -> list[Grid]:
    """A grid for each page of a web archive (MHTML) that has a table."""
    from email import message_from_bytes

    message = message_from_bytes(data)
    if message.defects:
        raise UnreadableBook(f"{name}: the web archive is cut off or damaged. Save it as xlsx")
    pages = [
        (_file_name(str(part.get("Content-Location", ""))), decode(content, name))
        for part in message.walk()
        if part.get_content_type() == "text/html"
        and isinstance(content := part.get_payload(decode=True), bytes)
    ]
    limits.require_within(len(pages), limits.MAX_TABLES, "tables", name)
    titles = {_file_name(link): title for _, page in pages for title, link in SHEET.findall(page)}
    return _with_tables([(titles.get(file, file), page) for file, page in pages], name, room)


def html_grids(text: str, name: str, room: Room) -> list[Grid]:
    """A page as one grid: its tables one under the other, and any text around them as titles."""
    return _with_tables([("", text)], name, room)


def _file_name(link: str) -> str:
    return PurePosixPath(link.replace("\\", "/")).name


def _with_tables(pages: list[tuple[str, str]], name: str, room: Room) -> list[Grid]:
    grids = []
    for title, text in pages:
        if re.search("<x:Visible>Sheet(Very)?Hidden", text):
            raise UnreadableBook(f"{name}: a web page with a hidden sheet. Save it as xlsx")
        (page := _Page(room)).feed(text)
        page.close()
        if page.depth:
            raise UnreadableBook(f"{name}: the web page is cut off inside a table")
        if page.has_table:
            grids.append(page.marks.grid(name, title, page.rows, room))
    if not grids:
        raise UnreadableBook(f"{name}: this is a web page, and has no table. Save it as xlsx")
    return grids


class _Page(HTMLParser):
    def __init__(self, room: Room) -> None:
        super().__init__()
        self.marks, self.rows, self.depth, self.has_table = Marks(), list[list[object]](), 0, False
        self._room, self._text, self._unshown = room, list[str](), ""
        self._span: tuple[int, int] | None = None
        self._covered: dict[int, int] = {}
        """By column, the last row that a cell above spans."""
        self._struck_classes, self._striking, self._is_struck = set[str](), list[str](), False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: value or "" for key, value in attrs}
        if tag in UNSHOWN:
            self._unshown = tag
        elif tag in ("table", "tr", "td", "th") or (tag in BREAKS and not self._span):
            self._end_cell()
            self._striking = [
                one for one in self._striking if one not in ("td", "th", tag) or one == "table"
            ]
        if tag == "table":
            self.depth, self.has_table, self._covered = self.depth + 1, True, {}
        elif tag == "tr" or (tag in ("td", "th") and not self.rows):
            self._new_row()
            if re.search("display: ?none", given.get("style", "")):
                self.marks.hidden_rows.append(range(len(self.rows), len(self.rows) + 1))
        if tag in ("td", "th"):
            self._span = _count(given.get("rowspan", "")), _count(given.get("colspan", ""))
        elif tag in BREAKS:
            self._text.append(" ")
        is_classed = not self._struck_classes.isdisjoint(given.get("class", "").split())
        if tag in ("s", "strike", "del") or is_classed or "line-through" in given.get("style", ""):
            self._striking = [*self._striking[-20:], tag]

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th") or (tag in BREAKS and not self._span):
            self._end_cell()
        self.depth -= tag == "table" and self.depth > 0
        self._unshown *= tag != self._unshown
        if tag in self._striking:
            del self._striking[self._striking.index(tag) :]

    def handle_data(self, data: str) -> None:
        if self._unshown == "style":
            for rule in data.split("}"):
                if "line-through" in rule:
                    self._struck_classes.update(re.findall(r"\.([\w-]+)", rule.partition("{")[0]))
        elif not self._unshown:
            self._text.append(data)
            self._is_struck |= bool(self._striking and data.strip())

    def close(self) -> None:
        super().close()
        self._end_cell()

    def _new_row(self) -> None:
        self.rows.append([])
        self.marks.reach(len(self.rows), 1, self._room)

    def _end_cell(self) -> None:
        text, span, is_struck = " ".join("".join(self._text).split()), self._span, self._is_struck
        self._text, self._span, self._is_struck = [], None, False
        if not span and not text:
            return
        if not span:
            self._new_row()
        (down, across), row, number = span or (1, 1), self.rows[-1], len(self.rows)
        while self._covered.get(len(row) + 1, 0) >= number:
            row.append("")
        first, last = len(row) + 1, len(row) + across
        self.marks.reach(number, last, self._room)
        row += [text] + [""] * (across - 1)
        if is_struck:
            self.marks.struck.add((number, first))
        if down * across > 1:
            self.marks.merged.append((number, first, number + down - 1, last))
            self._covered |= dict.fromkeys(range(first, last + 1), number + down - 1)


def _count(span: str) -> int:
    return min(max(int(span), 1), 1000) if re.fullmatch("[0-9]{1,6}", span) else 1
