"""Atomic publication: the files, then a manifest of their hashes, then one conditional write."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, overload

from storage import documents
from storage.base import Store
from storage.documents import Reference, Shape, Stored
from storage.threads import side_by_side

WRITERS = 48
"""A day has thousands of small files, and a write to a distant store is mostly waiting."""


class Revision(Stored):
    """What storage needs of a manifest."""

    supersedes: Reference | None
    outputs: dict[str, str]
    """Each file's SHA-256, by key."""


Manifest = TypeVar("Manifest", bound=Revision)


def publish(
    store: Store,
    files: Mapping[str, bytes],
    manifest_key: str,
    manifest: Mapping[str, Any],
    pointer_key: str,
    move: Callable[[Shape | None, Reference], Shape],
) -> Shape:
    """Store a revision's files and manifest, move the pointer, and give it as it then stands.

    Repeating or racing this publishes one revision.

    `move` makes the new pointer from the present one and the manifest, or raises to refuse.
    """
    reference = store_revision(store, files, manifest_key, manifest)
    return documents.update(store, pointer_key, lambda pointer: move(pointer, reference))


def store_revision(
    store: Store, files: Mapping[str, bytes], manifest_key: str, manifest: Mapping[str, Any]
) -> Reference:
    """Store a revision's files and then its manifest, and give the reference to that.

    It is published only once a pointer names it.
    """
    kept = side_by_side(lambda key: documents.keep(store, key, files[key]), files, WRITERS)
    outputs = {file["key"]: file["sha256"] for file in kept}
    sealed = documents.seal(documents.record(store, manifest_key, {**manifest, "outputs": outputs}))
    return {"key": manifest_key, "sha256": documents.sha256(sealed)}


@overload
def manifests(store: Store, pointer: Mapping[str, Any]) -> Iterator[Revision]: ...
@overload
def manifests(
    store: Store, pointer: Mapping[str, Any], shape: type[Manifest]
) -> Iterator[Manifest]: ...
def manifests(
    store: Store, pointer: Mapping[str, Any], shape: type[Revision] = Revision
) -> Iterator[Revision]:
    """The current revision's manifest, then each one that it superseded. All are checked."""
    reference = pointer["manifest"]
    while reference:
        manifest = documents.unseal(documents.fetch(store, reference), reference["key"], shape)
        yield manifest
        reference = manifest["supersedes"]


def read_files(store: Store, manifest: Revision, prefix: str, *names: str) -> dict[str, bytes]:
    """The revision's files under a prefix, or just those named, checked against their hashes."""
    return {
        name: documents.fetch(store, {"key": key, "sha256": digest})
        for key, digest in manifest["outputs"].items()
        if (name := key.removeprefix(prefix)) != key and (name in names or not names)
    }
