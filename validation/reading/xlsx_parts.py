"""The parts of an xlsx workbook. Its links say where they are, and they may be anywhere."""

import io
import posixpath
from typing import NamedTuple
from urllib.parse import unquote
from zipfile import ZipFile

from validation.reading.marks import Attributes, scan, unprefixed

WORKBOOK, LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
USUAL = {"sharedStrings": "xl/sharedStrings.xml", "styles": "xl/styles.xml"}


class _Link(NamedTuple):
    id: str
    type: str
    member: str

    @property
    def kind(self) -> str:
        return self.type.rpartition("/")[2]


def elements(archive: ZipFile, member: str, wanted: str) -> list[Attributes]:
    """The attributes of each element of that name in one part."""
    found: list[Attributes] = []
    with archive.open(member) as xml:
        scan(xml, lambda tag, given: found.append(unprefixed(given)) if tag == wanted else None)
    return found


def workbook_part(archive: ZipFile) -> str | None:
    """The name of the archive's workbook part; None if it has none."""
    members = _members(archive)
    main = (link.member for link in _links(archive, members, "") if link.kind == "officeDocument")
    return next(main, members.get(WORKBOOK))


def in_usual_places(archive: ZipFile, workbook: str) -> bytes | None:
    """The workbook with its parts where readers look for them; None if they are there already."""
    links = _links(archive, _members(archive), _plain(workbook))
    links = [link for link in links if link.kind in USUAL or link.kind.endswith("sheet")]
    if workbook == WORKBOOK and LINKS in archive.namelist() and all(map(_is_usual, links)):
        return None
    if len({link.member for link in links}) < len(links):
        raise ValueError("two of its links lead to one part")
    written = []
    with ZipFile(file := io.BytesIO(), "w") as usual:
        usual.writestr(WORKBOOK, archive.read(workbook))
        for number, link in enumerate(links):
            path = USUAL.get(link.kind, f"xl/{link.kind}s/sheet{number}.xml")
            usual.writestr(path, archive.read(link.member))
            written.append(_relationship(link.id, link.type, path.removeprefix("xl/")))
        usual.writestr(LINKS, f"<Relationships>{''.join(written)}</Relationships>")
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
        root = _relationship("main", kind, WORKBOOK)
        usual.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
    return file.getvalue()


def _relationship(name: str, kind: str, target: str) -> str:
    from xml.sax.saxutils import quoteattr  # it imports urllib and more

    return f"<Relationship Id={quoteattr(name)} Type={quoteattr(kind)} Target={quoteattr(target)}/>"


def _is_usual(link: _Link) -> bool:
    if link.kind in USUAL:
        return link.member == USUAL[link.kind]
    return posixpath.dirname(link.member) == f"xl/{link.kind}s" and link.member.islower()


def _plain(name: str) -> str:
    return posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/").lower()


def _members(archive: ZipFile) -> dict[str, str]:
    return {_plain(name): name for name in archive.namelist()}


def _links(archive: ZipFile, members: dict[str, str], part: str) -> list[_Link]:
    """The links from a part, or from the package if that is empty, to parts that are there."""
    folder, name = posixpath.split(part)
    listed, found = members.get(_plain(f"{folder}/_rels/{name}.rels")), []
    for given in elements(archive, listed, "Relationship") if listed else ():
        target = posixpath.join(folder, given["Target"].replace("\\", "/"))
        tried = (members.get(_plain(path)) for path in (target, unquote(target), given["Target"]))
        if member := next(filter(None, tried), None):
            found.append(_Link(given["Id"], given.get("Type", ""), member))
    return found
