"""JSON documents that carry their format version and their own hash, and hashed files."""

import base64
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NotRequired, TypedDict, TypeVar, cast, overload

from storage.base import Corrupt, NotFound, Store, StoreError, Versioned

FORMAT_VERSION, FIRST_FORMAT = 2, 1
"""A document states the first version whose readers understand it, so most state the first."""
ENCLOSED = "enclosed"
MOST_REFUSALS = 5
Document = dict[str, Any]


class Stored(TypedDict):
    """The base of every record's type. A key that some release did not write is `NotRequired`."""

    format_version: NotRequired[int]
    """Added by sealing."""


Shape = TypeVar("Shape", bound=Mapping[str, Any])


class Reference(TypedDict):
    """A stored file's key and SHA-256, by which `fetch` reads and checks it."""

    key: str
    sha256: str
    enclosed: NotRequired[bool]
    """The file lies within the document that has this key."""


def sha256(data: bytes) -> str:
    """The SHA-256 of the bytes, as 64 hexadecimal digits."""
    return hashlib.sha256(data).hexdigest()


def to_json(document: Mapping[str, Any]) -> bytes:
    """The document as indented UTF-8 JSON. Raises `ValueError` for NaN or infinity."""
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    return (text + "\n").encode(errors="backslashreplace")


def seal(document: Mapping[str, Any]) -> bytes:
    """The document as JSON to store, with `format_version` and its own `checksum` added."""
    body = {"format_version": FIRST_FORMAT, **document}
    sealed = body | {"checksum": _checksum(body)}
    if body["format_version"] == FIRST_FORMAT:
        return to_json(sealed)
    # The journal's are written under a rush, and indenting takes ten times as long.
    return json.dumps(sealed, allow_nan=False).encode() + b"\n"


@overload
def unseal(data: bytes, key: str) -> Document: ...
@overload
def unseal(data: bytes, key: str, shape: type[Shape]) -> Shape: ...
def unseal(data: bytes, key: str, shape: object = None) -> Mapping[str, Any]:
    """Parse a sealed document, and give it without its checksum.

    Raises `Corrupt` if it is damaged or changed, and `StoreError` if its format is a later one.
    `shape` only tells the type checker what was written: the checksum vouches for the rest.
    """
    try:
        document: Document = json.loads(data)
        if document["format_version"] > FORMAT_VERSION:
            raise StoreError(f"{key} was written by a later version of dayahead: upgrade")
        if document.pop("checksum") == _checksum(document):
            return document
    except (ValueError, KeyError, TypeError) as error:
        raise Corrupt(f"{key} is damaged: it is not a whole document") from error
    raise Corrupt(f"{key} was changed after it was written: its checksum is wrong")


def _checksum(body: Document) -> str:
    return sha256(json.dumps(body, sort_keys=True).encode())


@overload
def load(store: Store, key: str) -> Document | None: ...
@overload
def load(store: Store, key: str, shape: type[Shape]) -> Shape | None: ...
def load(store: Store, key: str, shape: object = None) -> Mapping[str, Any] | None:
    """The document under the key, checked by `unseal`; None if there is none."""
    try:
        return unseal(store.get(key), key)
    except NotFound:
        return None


def record(store: Store, key: str, document: Shape) -> Shape:
    """Store the document unless the key is taken, and give the one that is stored.

    Every racing writer gets the winner's document, and goes on from that.
    """
    data = seal(document)
    return cast(Shape, unseal(data if store.create(key, data) else store.get(key), key))


def update(
    store: Store, key: str, change: Callable[[Shape | None], Shape], seen: Versioned | None = None
) -> Shape:
    """Apply `change` to the latest document, again if another writer came first.

    The first try is on the version `seen`, if the caller has read one.
    """
    refusals: Counter[str | None] = Counter()
    while True:
        try:
            data, version = seen or store.read(key)
        except NotFound:
            data, version = b"", None
        changed = seal(change(cast(Shape, unseal(data, key)) if version else None))
        if changed == data or store.swap(key, changed, version):
            return cast(Shape, unseal(changed, key))
        # A writer that came first leaves another version. The same one means that nobody did.
        seen, refusals[version] = None, refusals[version] + 1
        if refusals[version] == MOST_REFUSALS:
            raise StoreError(
                f"store {store.location} refuses every conditional write to {key}, although "
                "nothing else changes it: the server must honour If-Match and If-None-Match"
            )


def keep(store: Store, key: str, data: bytes) -> Reference:
    """Write a file that must never change. Writing the same bytes again is harmless."""
    if not store.create(key, data) and store.get(key) != data:
        raise Corrupt(f"{key} already holds other content")
    return {"key": key, "sha256": sha256(data)}


def keep_by_content(store: Store, prefix: str, name: str, data: bytes) -> Reference:
    """Store a file under a key that holds its hash, and give the reference to it.

    So racing writers cannot collide, and a damaged copy is mended.
    """
    key = f"{prefix}{sha256(data)[:16]}-{name}"
    store.put(key, data)
    return {"key": key, "sha256": sha256(data)}


def enclosing(document: Mapping[str, Any], data: bytes | None) -> Document:
    """The document with a small file in it, which saves a request. With None, it has none."""
    return {**document} | ({} if data is None else {ENCLOSED: base64.b64encode(data).decode()})


def enclosed_reference(key: str, data: bytes) -> Reference:
    """The reference to a file that the document under the key encloses."""
    return {"key": key, "sha256": sha256(data), "enclosed": True}


def enclosure(document: Mapping[str, Any]) -> bytes:
    """The file that a document encloses; empty if it has none."""
    return base64.b64decode(document.get(ENCLOSED, ""))


def fetch(store: Store, reference: Reference) -> bytes:
    """The bytes that a reference names. Raises `Corrupt` if they are missing or changed."""
    key = reference["key"]
    try:
        if reference.get("enclosed"):
            data = enclosure(unseal(store.memo.any_version(key) or store.get(key), key))
        else:
            data = store.get(key)
    except NotFound as error:
        raise Corrupt(f"{key} has been removed from the store") from error
    if sha256(data) != reference["sha256"]:
        raise Corrupt(f"{key} was changed after it was written: its hash is wrong")
    return data
