"""The object store, its key layout and atomic publication. It knows no market rule."""

from pathlib import Path

from storage.base import Store
from storage.folder import FolderStore


def open_store(location: str | Path) -> Store:
    """Open the store in a folder, or at `s3://bucket/prefix` with boto3's usual settings.

    Raises `ValueError` for any other URL, and for one with credentials in it.
    """
    scheme, is_url, rest = str(location).partition("://")
    if not is_url:
        return FolderStore(Path(location).expanduser())
    bucket, _, prefix = rest.partition("/")
    if scheme != "s3" or not bucket or ("@" in rest and ":" in rest):
        # The address is not repeated, since it may hold a secret.
        raise ValueError("a store is a folder or s3://bucket/prefix, with no credentials in it")
    from storage.s3 import S3Store

    return S3Store(bucket, prefix)
