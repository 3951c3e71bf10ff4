"""A store in an S3 bucket. The server must honour conditional writes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from storage.base import Entry, NotFound, Store, StoreError, Versioned, checked

CONFIG = Config(
    retries={"mode": "standard", "max_attempts": 5},
    connect_timeout=5,
    read_timeout=30,
    max_pool_connections=16,
)
CONFLICT_TRIES = 8


class S3Store(Store):
    def __init__(self, bucket: str, prefix: str = "") -> None:
        self.bucket, self.prefix = bucket, f"{prefix.strip('/')}/".lstrip("/")
        self.location = f"s3://{bucket}/{self.prefix}".rstrip("/")
        with self._errors(""):
            self.client = boto3.session.Session().client("s3", config=CONFIG)

    def read(self, key: str) -> Versioned:
        with self._errors(key):
            found = self.client.get_object(**self._place(key))
            return Versioned(found["Body"].read(), found["ETag"])

    def put(self, key: str, data: bytes) -> None:
        with self._errors(key):
            self.client.put_object(**self._place(key), Body=data)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        condition = {"IfMatch": version} if version else {"IfNoneMatch": "*"}
        with self._errors(key):
            for attempt in range(CONFLICT_TRIES):
                try:
                    self.client.put_object(**self._place(key), Body=data, **condition)
                except ClientError as error:
                    if _code(error) in ("PreconditionFailed", "NoSuchKey"):
                        return False
                    if _code(error) != "ConditionalRequestConflict":
                        raise
                    # Another write is under way and may yet fail, so nobody has lost.
                    time.sleep(0.05 * 2**attempt)
                else:
                    return True
        raise StoreError(f"store {self.location}, key {key}: other writes keep getting in the way")

    def entries(self, prefix: str) -> list[Entry]:
        return sorted(
            (
                Entry(
                    item["Key"].removeprefix(self.prefix),
                    item["Size"],
                    item["LastModified"],
                    item["ETag"],
                )
                for item in self._list(prefix, "Contents")
                if not item["Key"].endswith("/")
            ),
            key=lambda entry: entry.key,
        )

    def folders(self, prefix: str) -> list[str]:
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
            raise StoreError(f"store {self.location}, key {key}: {_code(error)}") from None
        except BotoCoreError as error:
            raise StoreError(f"store {self.location}: {error}") from None


def _code(error: Any) -> str:
    return str(error.response.get("Error", {}).get("Code"))
