"""What every back end must do."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from storage import documents, keys, open_store
from storage.base import Corrupt, NotFound, StoreError
from storage.confined import Confined


def test_what_is_put_is_got(store):
    key = f"a/{keys.encode('Şirket A+B & =?')}/c"
    for data in (b"one", b"", bytes(range(256))):
        store.put(key, data)
        assert store.get(key) == data
    assert [entry.key for entry in store.entries("a/")] == [key]


def test_what_is_missing_is_not_found(store):
    store.put("a/b/c", b"")
    for key in ("x", "a/x", "a/b"):
        with pytest.raises(NotFound):
            store.entry(key)
    with pytest.raises(NotFound):
        store.get("x")
    assert (store.entries("x/"), store.folders("x/")) == ([], [])


def test_conditional_writes(store):
    assert store.create("k", b"one")
    assert not store.create("k", b"two")
    version = store.read("k").version
    assert store.swap("k", b"three", version)
    assert not store.swap("k", b"four", version)
    assert not store.swap("gone", b"five", version)
    assert store.get("k") == b"three"


def test_a_race_has_one_winner(store):
    with ThreadPoolExecutor(8) as racers:
        for key in map(str, range(5)):
            for version in (lambda: None, lambda key=key: store.read(key).version):
                seen = version()
                won = list(
                    racers.map(
                        lambda n, k=key, v=seen: store.swap(k, f"{v} {n}".encode(), v), range(8)
                    )
                )
                assert store.get(key) == f"{seen} {won.index(True)}".encode()
                assert sum(won) == 1


def test_racing_updates_lose_none(store):
    def count(_):
        documents.update(store, "n", lambda found: {"n": (found or {"n": 0})["n"] + 1, "by": id(_)})

    with ThreadPoolExecutor(4) as racers:
        list(racers.map(count, [object() for _ in range(24)]))
    assert documents.load(store, "n")["n"] == 24


def test_listings_go_past_a_thousand_keys(store):
    names = [f"{n:04}" for n in range(1010)]
    with ThreadPoolExecutor(8) as writers:
        list(writers.map(lambda name: store.put(f"many/{name}/x", b"12"), names))
    store.put("many-more/x", b"")
    assert [entry.key for entry in store.entries("many/")] == [f"many/{name}/x" for name in names]
    assert store.folders("many/") == names
    assert {entry.size for entry in store.entries("many/00")} == {2}


def test_objects_carry_the_stores_time(store):
    before = store.now()
    store.put("k", b"")
    assert before <= store.entry("k").modified <= store.now()
    assert before.utcoffset() == timedelta(0)


@pytest.mark.parametrize("key", ["../x", "a/../../x", "/x", "a//b", "a/./b", "a\\b", "a\0", ""])
def test_no_key_escapes(store, key):
    with pytest.raises(StoreError, match="not a valid key"):
        store.put(key, b"")


def test_any_name_becomes_one_part_of_its_own(store):
    names = [
        "",
        "_market",
        "%5Fmarket",
        ".",
        "..",
        "../x",
        "a/b",
        "a%2Fb",
        "a\\b",
        "ş" * 200,
        "ş" * 201,
        "\n",
    ]
    for name in names:
        assert store.create(f"p/{keys.encode(name)}/x", name.encode())
    assert len(store.folders("p/")) == len(names)


def test_a_changed_document_is_noticed(store):
    documents.record(store, "d", {"price": 1})
    assert documents.record(store, "d", {"price": 2}) == {"format_version": 1, "price": 1}
    sound = store.get("d")
    for spoiled in (sound.replace(b'"price": 1', b'"price": 2'), sound[:-9], b"[]"):
        store.put("d", spoiled)
        with pytest.raises(Corrupt):
            documents.load(store, "d")
    store.put("d", documents.seal({"format_version": 3}))
    with pytest.raises(StoreError, match="later version"):
        documents.load(store, "d")


def test_a_confined_view_writes_only_under_its_prefix(store):
    view = Confined(store, "mine/")
    view.put("mine/x", b"")
    for write in (view.put, view.create):
        with pytest.raises(StoreError, match="outside"):
            write("public/x", b"")
    assert [entry.key for entry in store.entries("")] == ["mine/x"]


def test_a_link_in_a_folder_is_not_listed(tmp_path):
    store = open_store(tmp_path)
    store.put("inbox/a/bids", b"secret")
    (tmp_path / "inbox/b").symlink_to(tmp_path / "inbox/a")
    (tmp_path / "inbox/a/link").symlink_to(tmp_path / "inbox/a/bids")
    assert [entry.key for entry in store.entries("inbox/")] == ["inbox/a/bids"]


@pytest.mark.parametrize("location", ["s3://", "gs://bucket", "s3://key:hunter2@bucket/x"])
def test_a_wrong_address_is_refused_and_not_repeated(location):
    with pytest.raises(ValueError, match="a folder or s3://bucket/prefix") as error:
        open_store(location)
    assert "hunter2" not in str(error.value)
