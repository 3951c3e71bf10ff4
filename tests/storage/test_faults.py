"""Objects that change under the reader, and servers that misbehave."""

import os
import ssl
import uuid
from contextlib import closing
from http.client import HTTPConnection

import pytest
from botocore.response import StreamingBody
from urllib3.exceptions import SSLError

from infra.local_s3 import BUCKET
from infra.s3_proxy import s3_proxy
from storage import documents, keys, open_store, posix
from storage.base import Inaccessible, StoreError, Unsettled
from tests.support.servers import http_server


@pytest.fixture
def proxied(s3, monkeypatch):
    """A store behind a proxy, which refuses the requests and loses the replies it is told to."""
    faults = {"refuses": lambda _: False, "lost": 0}

    def relay(request, body):
        if faults["refuses"](request.headers):
            return 412, {}, b"<Error><Code>PreconditionFailed</Code></Error>"
        with closing(HTTPConnection(s3["AWS_ENDPOINT_URL"].removeprefix("http://"))) as server:
            server.request(request.command, request.path, body, dict(request.headers))
            reply = server.getresponse()
            answer = reply.status, {"ETag": reply.getheader("ETag", "")}, reply.read()
        if request.command == "PUT" and faults["lost"]:
            faults["lost"] -= 1
            return None
        return answer

    with http_server(relay) as address:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{address}")
        yield open_store(f"s3://{BUCKET}/{uuid.uuid4().hex}"), faults


def count(store):
    return documents.update(store, "n", lambda found: {"n": found["n"] + 1 if found else 1})["n"]


def test_a_server_that_refuses_every_if_match_is_an_error_and_no_loop(proxied):
    store, faults = proxied
    faults["refuses"] = lambda headers: "If-Match" in headers
    assert count(store) == 1
    with pytest.raises(StoreError, match="must honour If-Match"):
        count(store)


def test_a_server_that_refuses_quoted_etags_works(proxied):
    store, faults = proxied
    faults["refuses"] = lambda headers: '"' in headers.get("If-Match", "")
    assert [count(store), count(store)] == [1, 2]


def test_a_write_whose_reply_was_lost_is_won_and_applied_once(proxied):
    store, faults = proxied
    for expected in (1, 2):
        faults["lost"] = 1
        assert count(store) == expected
    assert not store.create("n", store.get("n"))


@pytest.mark.parametrize("error", [SSLError, ssl.SSLError, ConnectionResetError])
def test_a_transfer_that_breaks_is_tried_again_and_is_then_a_store_fault(s3, monkeypatch, error):
    store, read, faults = open_store(f"s3://{BUCKET}/{uuid.uuid4().hex}"), StreamingBody.read, []

    def breaking(body, amt=None):
        if faults:
            raise faults.pop()
        return read(body, amt)

    store.put("k", b"whole")
    monkeypatch.setattr(StreamingBody, "read", breaking)
    faults += [error("bad record mac")] * 2
    assert store.get("k") == b"whole"
    faults += [error("bad record mac")] * 3
    with pytest.raises(StoreError, match="bad record mac"):
        store.get("k")


def test_a_listed_object_is_read_only_as_it_was_listed(store):
    store.put("inbox/k", b"one")
    store.put("inbox/deeper/k", b"")
    (listed,) = store.files("inbox/")
    assert store.get_listed(listed) == b"one"
    store.put("inbox/k", b"two")
    with pytest.raises(Unsettled):
        store.get_listed(listed)


def test_a_file_that_is_open_for_writing_is_not_read(tmp_path):
    store = open_store(tmp_path)
    with (tmp_path / "k").open("wb", buffering=0) as file:
        file.write(b"half")
        with pytest.raises(Unsettled, match="still being written"):
            store.get_listed(store.entry("k"))
    assert store.get_listed(store.entry("k")) == b"half"


def test_without_leases_a_file_must_keep_still(tmp_path, monkeypatch):
    def no_lease(*_):
        raise PermissionError

    store = open_store(tmp_path)
    store.put("k", b"half")
    pause = posix.time.sleep
    monkeypatch.setattr(posix.fcntl, "fcntl", no_lease)
    monkeypatch.setattr(
        posix.time, "sleep", lambda _: (pause(0.02), os.truncate(tmp_path / "k", 9))
    )
    with pytest.raises(Unsettled, match="still being written"):
        store.get_listed(store.entry("k"))


def test_a_link_put_in_a_listed_files_place_is_not_followed(tmp_path):
    store = open_store(tmp_path)
    store.put("inbox/a", b"mine")
    store.put("inbox/b", b"hers")
    listed = store.entry("inbox/a")
    (tmp_path / "inbox/a").unlink()
    (tmp_path / "inbox/a").symlink_to(tmp_path / "inbox/b")
    with pytest.raises(Unsettled):
        store.get_listed(listed)


def test_a_bottomless_folder_in_the_inbox_is_one_bad_file(tmp_path):
    store = open_store(tmp_path)
    store.put("inbox/" + "d/" * 300 + "k", b"")
    (listed,) = store.entries("inbox/")
    with pytest.raises(Inaccessible, match="cannot look into"):
        store.get_listed(listed)


def test_a_name_that_an_s3_user_can_have_is_its_own_folder():
    users = ["desk@firm.com", "a+b=c,d", "_desk"]
    assert list(map(keys.participant_folder, users)) == users
    for name in ("", "_market", ".", "..", "a/b", "desk%40firm.com", "Şirket A", "a\n"):
        assert keys.participant_folder(name) == keys.encode(name) != name


def test_a_connection_that_stalls_is_given_up_for_a_new_one(s3, monkeypatch):
    with s3_proxy(s3) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.address)
        store = open_store(f"s3://{BUCKET}/{uuid.uuid4().hex}")
        writing, reading = proxy.hold("PUT", "/k"), proxy.hold("GET", "/k")
        assert (store.create("k", b"mine"), store.get("k")) == (True, b"mine")
        assert (writing.is_held, reading.is_held) == (True, True)
