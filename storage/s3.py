"""A store in an S3 bucket. The server must honour conditional writes."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from io import BytesIO
from threading import Lock
from typing import Any

import boto3
import botocore.session
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.utils import parse_timestamp
from urllib3.exceptions import HTTPError

from storage.base import (
    CLOCK,
    Denied,
    Entry,
    Inaccessible,
    NotFound,
    Store,
    StoreError,
    Unsettled,
    Versioned,
    checked,
)
from storage.keys import HEARTBEAT

CONFIG = Config(
    retries={"mode": "standard", "max_attempts": 5},
    connect_timeout=5,
    read_timeout=30,
    max_pool_connections=64,
    parameter_validation=False,
)
SMALL_BYTES = 2**18
CONFLICT_TRIES, READ_TRIES = 8, 3
IMPATIENT_TRIES, IMPATIENT_SECONDS = 2, 2
BROKEN_TRANSFER = (BotoCoreError, HTTPError, OSError)
"""While a body is read, the errors of urllib3 and of TLS escape botocore."""
ERRORS = {
    "AccessDenied": Denied,
    "InvalidObjectState": Inaccessible,  # archived
    "InvalidRequest": Inaccessible,  # encrypted with its sender's own key
}
REWRITTEN = (CLOCK, HEARTBEAT)
"""Each is written every few seconds, and its past is worth nothing."""


class S3Store(Store):
    """A store under a prefix of an S3 bucket, reached with boto3's usual settings."""

    def __init__(self, bucket: str, prefix: str = "") -> None:
        self._versions, self._versions_lock = dict[str, str](), Lock()
        self.bucket, self.prefix = bucket, f"{prefix.strip('/')}/".lstrip("/")
        self.location = f"s3://{bucket}/{self.prefix}".rstrip("/")
        with self._errors(""):
            session = botocore.session.get_session()
            parsers = session.get_component("response_parser_factory")
            parsers.set_parser_defaults(timestamp_parser=_moment)
            self.client = boto3.session.Session(botocore_session=session).client(
                "s3", config=CONFIG
            )
        events = self.client.meta.events
        events.register("request-created.s3", _limit_wait)
        events.register_last("before-call.s3", _send_small_body_at_once)

    def read(self, key: str) -> Versioned:
        """Download the object, again if the transfer breaks. Its version is its ETag."""
        return self._read(key)

    def get_listed(self, entry: Entry) -> bytes:
        """Download a listed object. Raises `Unsettled` if it is gone, or has changed."""
        try:
            return self._read(entry.key, entry).data
        except NotFound as error:
            raise Unsettled(f"{entry.key} was removed before it was read") from error

    def _read(self, key: str, listed: Entry | None = None, tries: int = READ_TRIES) -> Versioned:
        with self._errors(key):
            found = self.client.get_object(**self._place(key))
            with closing(found["Body"]) as body:
                if listed and not _is_listed(found, listed):
                    raise Unsettled(f"{key} changed before it was read")
                try:
                    return Versioned(body.read(), found["ETag"])
                except BROKEN_TRANSFER:
                    if tries == 1:
                        raise
        return self._read(key, listed, tries - 1)

    def put(self, key: str, data: bytes) -> None:
        """Upload the object in one request, with no condition."""
        with self._errors(key):
            version = self.client.put_object(**self._place(key), Body=data).get("VersionId")
        if key in REWRITTEN and version not in (None, "null"):
            self._drop_earlier(key, version)

    def _drop_earlier(self, key: str, version: str) -> None:
        """Delete the version that this process wrote before. S3 throttles a key with millions."""
        with self._versions_lock:
            earlier, self._versions[key] = self._versions.get(key), version
        if earlier:
            with suppress(StoreError), self._errors(key):  # then a lifecycle rule must
                self.client.delete_object(**self._place(key), VersionId=earlier)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        """Upload the object with `If-Match`, or with `If-None-Match` if there is no version."""
        if not version:
            return self._put_if(key, data, IfNoneMatch="*")
        if self._put_if(key, data, IfMatch=version):
            return True
        # Some servers refuse the quotes that they themselves put around an ETag.
        is_current = (now := self._found(key)) is not None and now.version == version
        return is_current and self._put_if(key, data, IfMatch=version.strip('"'))

    def _found(self, key: str) -> Versioned | None:
        try:
            return self.read(key)
        except NotFound:
            return None

    def _put_if(self, key: str, data: bytes, **condition: str) -> bool:
        with self._errors(key):
            for attempt in range(CONFLICT_TRIES):
                try:
                    self.client.put_object(**self._place(key), Body=data, **condition)
                except ClientError as error:
                    if _code(error) in ("PreconditionFailed", "NoSuchKey"):
                        # If the reply to an earlier try was lost, we lost only to ourselves.
                        retried = error.response.get("ResponseMetadata", {}).get("RetryAttempts")
                        return bool(retried and (now := self._found(key)) and now.data == data)
                    if _code(error) != "ConditionalRequestConflict":
                        raise
                    # Another write is under way and may yet fail, so nobody has lost.
                    time.sleep(0.05 * 2**attempt)
                else:
                    return True
        raise StoreError(f"store {self.location}, key {key}: other writes keep getting in the way")

    def entries(self, prefix: str) -> list[Entry]:
        """List every page of objects under the prefix, without the markers of folders."""
        return self._entries(prefix)

    def files(self, prefix: str) -> list[Entry]:
        """List the objects right under the prefix. The server leaves out the deeper ones."""
        return self._entries(prefix, Delimiter="/")

    def _entries(self, prefix: str, **options: str) -> list[Entry]:
        return sorted(
            (
                Entry(
                    item["Key"].removeprefix(self.prefix),
                    item["Size"],
                    item["LastModified"],
                    item["ETag"],
                    in_parts="-" in item["ETag"],
                )
                for item in self._list(prefix, "Contents", **options)
                if not item["Key"].endswith("/")
            ),
            key=lambda entry: entry.key,
        )

    def folders(self, prefix: str) -> list[str]:
        """The common prefixes that the server lists under the prefix, as sorted names."""
        found = self._list(prefix, "CommonPrefixes", Delimiter="/")
        return sorted(item["Prefix"].removeprefix(self.prefix + prefix)[:-1] for item in found)

    def _list(self, prefix: str, part: str, **options: str) -> list[Any]:
        with self._errors(prefix):
            pages = self.client.get_paginator("list_objects_v2").paginate(
                Bucket=self.bucket, Prefix=self.prefix + prefix, **options
            )
            return [item for page in pages for item in page.get(part, [])]

    def _place(self, key: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + checked(key)}

    @contextmanager
    def _errors(self, key: str) -> Iterator[None]:
        try:
            yield
        except ClientError as error:
            if _code(error) == "NoSuchKey":
                raise NotFound(f"{key} is not in {self.location}") from error
            # Only the code: a server's message can quote the access key.
            kind = ERRORS.get(_code(error), StoreError)
            raise kind(f"store {self.location}, key {key}: {_code(error)}") from None
        except BROKEN_TRANSFER as error:
            raise StoreError(f"store {self.location}: {error}") from None


def _send_small_body_at_once(params: dict[str, Any], **_: object) -> None:
    """Waiting for the server's leave to send it would cost every write a round trip."""
    body = params["body"]
    if isinstance(body, BytesIO) and len(body.getvalue()) < SMALL_BYTES:
        params["headers"].pop("Expect", None)


def _limit_wait(request: Any, **_: object) -> None:
    """Have a request's first tries give a silent connection up soon, and take a new one.

    An abandoned request may still land. So a write with no condition is waited for, as it could
    then undo a later one.
    """
    conditions = ("If-Match", "If-None-Match")
    is_conditional = any(name in request.headers for name in conditions)
    is_harmless = request.method == "GET" or is_conditional or request.url.endswith(f"/{CLOCK}")
    is_early = request.context["retries"]["attempt"] <= IMPATIENT_TRIES
    request.context["read_timeout"] = IMPATIENT_SECONDS if is_harmless and is_early else None


def _moment(text: str) -> Any:
    """Parse a timestamp from the server, quickly if it is in ISO form.

    botocore's own parser takes half the time of a long listing.
    """
    with suppress(ValueError, TypeError):
        if (moment := datetime.fromisoformat(text)).tzinfo:
            return moment
    return parse_timestamp(text)


def _is_listed(found: Any, entry: Entry) -> bool:
    """Whether a reply's ETag and time are those of the listed entry.

    The reply's headers speak of its body. They have whole seconds, where a listing may not.
    """
    same_time = abs((found["LastModified"] - entry.modified).total_seconds()) < 1
    return same_time and bool(found["ETag"].strip('"') == entry.stamp.strip('"'))


def _code(error: Any) -> str:
    return str(error.response.get("Error", {}).get("Code"))
