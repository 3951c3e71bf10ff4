"""The S3 back end behind a network that fails, and the bucket policy."""

import json
import uuid
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import pytest

import infra
from infra.local_s3 import BUCKET
from storage import documents, open_store
from storage.base import StoreError
from tests.support.command import dayahead
from tests.support.servers import http_server


@pytest.fixture
def flaky(s3, monkeypatch):
    """A store behind a proxy, and the faults that the proxy is yet to commit."""
    faults = []

    def relay(request, body):
        fault = faults.pop(0) if faults else None
        if isinstance(fault, tuple):
            return fault[0], {}, f"<Error><Code>{fault[1]}</Code></Error>".encode()
        with closing(HTTPConnection(s3["AWS_ENDPOINT_URL"].removeprefix("http://"))) as server:
            server.request(request.command, request.path, body, dict(request.headers))
            reply = server.getresponse()
            answer = reply.status, {"ETag": reply.getheader("ETag", "")}, reply.read()
        return None if fault == "reply lost" else answer

    with http_server(relay) as address:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{address}")
        yield open_store(f"s3://{BUCKET}/{uuid.uuid4().hex}"), faults


@pytest.mark.parametrize(
    "fault", [(503, "SlowDown"), (409, "ConditionalRequestConflict"), "reply lost"]
)
def test_a_write_survives_a_passing_fault(flaky, fault):
    store, faults = flaky
    faults += [fault, fault]
    assert documents.record(store, "k", {"n": 1})["n"] == 1
    assert not faults
    assert documents.load(store, "k")["n"] == 1


def test_a_wrong_secret_is_an_error_and_is_not_shown(s3, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    with pytest.raises(StoreError, match="SignatureDoesNotMatch") as error:
        open_store(f"s3://{BUCKET}").get("k")
    assert "hunter2" not in str(error.value)


def test_a_missing_bucket_is_not_taken_for_a_missing_key(s3):
    with pytest.raises(StoreError, match="NoSuchBucket"):
        documents.load(open_store("s3://nonesuch"), "k")


ACCOUNT = "000000000000"
"""SeaweedFS's own."""


def alice_in(bucket, account):
    """A user with no rights of its own, in a bucket whose policy admits that account."""
    operator = open_store(f"s3://{bucket}")
    operator.client.create_bucket(Bucket=bucket)
    text = (Path(infra.__file__).parent / "bucket-policy.json").read_text()
    policy = json.loads(text.replace("BUCKET", bucket).replace("ACCOUNT", account))
    # On AWS, an account as the principal only lets that account grant the rights again.
    assert {statement["Principal"] for statement in policy["Statement"]} == {"*"}
    # SeaweedFS does not know the condition key that forbids overwriting.
    assert policy["Statement"][0]["Condition"].pop("Null") == {"s3:if-none-match": "false"}
    operator.client.put_bucket_policy(Bucket=bucket, Policy=json.dumps(policy))
    for key in READS:
        operator.put(key, b"x")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ACCESS_KEY_ID", "alice")
        return open_store(f"s3://{bucket}")


@pytest.fixture(scope="module")
def alice(s3):
    return alice_in("guarded", ACCOUNT)


READS = {
    "public/days/2027-01-10/current.json": True,
    "participants/alice/results/x": True,
    "participants/bob/results/x": False,
    "inbox/2027-01-10/bob/x": False,
    "inbox/2027-01-10/bob/alice/x": False,
    "objections/2027-01-10/alice/x": True,
    "objections/2027-01-10/bob/x": False,
    "operator/days/2027-01-10/closure.json": False,
}
WRITES = {
    "inbox/2027-01-10/alice/new": True,
    "inbox/2027-01-10/bob/new": False,
    "inbox/2027-01-10/bob/alice/new": False,
    "inbox/2027-01-10/_market/new": False,
    "participants/alice/results/new": False,
    "objections/2027-01-10/alice/new": True,
    "objections/2027-01-10/bob/new": False,
    "operator/audit/market/new": False,
    "public/new": False,
}


def allowed(action):
    try:
        action()
    except StoreError as error:
        if "AccessDenied" not in str(error):
            raise
        return False
    return True


def test_the_policy_confines_a_participant(alice):
    assert {key: allowed(lambda key=key: alice.get(key)) for key in READS} == READS
    assert {key: allowed(lambda key=key: alice.create(key, b"x")) for key in WRITES} == WRITES
    listings = {"participants/alice/": True, "participants/": False, "inbox/": False}
    assert {p: allowed(lambda p=p: alice.entries(p)) for p in listings} == listings


def test_the_policy_gives_a_namesake_in_another_account_nothing(s3):
    stranger = alice_in("foreign", "111122223333")
    assert not any(allowed(lambda key=key: stranger.get(key)) for key in READS)
    assert not any(allowed(lambda key=key: stranger.create(key, b"x")) for key in WRITES)
    assert not allowed(lambda: stranger.entries("public/"))


def test_a_participant_objects_with_its_own_keys(alice, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "alice")
    options = ("--day", "2027-01-11", "--participant", "alice", "--store", alice.location)
    done = dayahead("object", "b", "--reason", "why", "--wait", 0, *options)
    assert "is SENT" in done.stdout
    assert len(alice.entries("objections/2027-01-11/alice/")) == 1
