"""Atomic publication: the files, then a manifest of their hashes, then one conditional write."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

from storage import documents
from storage.base import Store
from storage.documents import Document, Reference

WRITERS = 8


def publish(
    store: Store,
    files: Mapping[str, bytes],
    manifest_key: str,
    manifest: Document,
    pointer_key: str,
    move: Callable[[Document | None, Reference], Document],
) -> Document:
    """Give the pointer as it then stands. Repeating or racing this publishes one revision.

    `move` makes the new pointer from the present one and the manifest, or raises to refuse.
    """
    with ThreadPoolExecutor(WRITERS) as writers:
        kept = list(writers.map(lambda key: documents.keep(store, key, files[key]), files))
    outputs = {file["key"]: file["sha256"] for file in kept}
    sealed = documents.seal(documents.record(store, manifest_key, manifest | {"outputs": outputs}))
    reference: Reference = {"key": manifest_key, "sha256": documents.sha256(sealed)}
    return documents.update(store, pointer_key, lambda pointer: move(pointer, reference))


def manifests(store: Store, pointer: Document) -> Iterator[Document]:
    """The current revision's manifest, then each one that it superseded. All are checked."""
    reference = pointer["manifest"]
    while reference:
        manifest = documents.unseal(documents.fetch(store, reference), reference["key"])
        yield manifest
        reference = manifest["supersedes"]


def read_files(store: Store, manifest: Document, prefix: str, *names: str) -> dict[str, bytes]:
    """The revision's files under a prefix, or just those named, checked against their hashes."""
    return {
        name: documents.fetch(store, {"key": key, "sha256": digest})
        for key, digest in manifest["outputs"].items()
        if (name := key.removeprefix(prefix)) != key and (name in names or not names)
    }
