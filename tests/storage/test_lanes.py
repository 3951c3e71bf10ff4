from concurrent.futures import ThreadPoolExecutor

import pytest

from storage import documents, integrity, open_store
from storage.base import Corrupt, StoreError
from storage.lanes import Lane

PREFIX = "operator/lane/"


def add(lane, request, **options):
    return lane.append(request, lambda links: {"saw": len(links)}, **options)


@pytest.mark.parametrize("is_likely_empty", [False, True])
def test_racers_each_get_a_number_and_have_seen_all_before_it(location, is_likely_empty):
    lanes = [Lane(open_store(location), PREFIX) for _ in range(6)]
    with ThreadPoolExecutor(6) as racers:
        own = racers.map(
            lambda n: add(lanes[n], str(n), is_likely_empty=is_likely_empty)[-1], range(6)
        )
    links = lanes[0].read()
    assert sorted(own) == links
    assert [(link.number, link.body["saw"]) for link in links] == [(n + 1, n) for n in range(6)]


def test_a_request_that_is_made_again_finds_its_entry(store):
    lane = Lane(store, PREFIX)
    first = add(lane, "a")
    add(lane, "b")
    assert (add(lane, "a"), len(lane.read())) == (first, 2)


@pytest.mark.parametrize("has_landed", [False, True])
def test_after_a_lost_reply_the_entry_is_there_once(store, monkeypatch, has_landed):
    def lost(key, data):
        monkeypatch.undo()
        if has_landed:
            store.create(key, data)
        raise StoreError("timed out")

    monkeypatch.setattr(store, "create", lost)
    assert add(Lane(store, PREFIX), "a") == Lane(store, PREFIX).read()
    assert len(store.entries(PREFIX)) == 1


def test_a_listing_that_misses_an_entry_is_no_fault(store):
    lane = Lane(store, PREFIX)
    links = [add(lane, request) for request in "abc"][-1]
    assert lane.read(store.entries(PREFIX)[::2]) == links


@pytest.mark.parametrize("harm", ["removed", "resealed", "swapped"])
def test_an_entry_that_was_tampered_with_is_found(tmp_path, harm):
    lane = Lane(store := open_store(tmp_path), PREFIX)
    for request in "abc":
        add(lane, request)
    lane.read()
    if harm == "removed":
        (tmp_path / lane.key(2)).unlink()
    elif harm == "resealed":
        store.put(lane.key(2), documents.seal(documents.load(store, lane.key(2)) | {"body": {}}))
    else:
        store.put(lane.key(2), store.get(lane.key(1)))
    with pytest.raises(Corrupt, match=r"000002\.json"):
        lane.read()
    assert list(integrity.examine(store).faults) == [lane.key(2)]


def test_an_enclosed_file_is_fetched_and_checked_like_any_other(location, store):
    add(lane := Lane(store, PREFIX), "a", enclosed=b"\0bids")
    reference = documents.enclosed_reference(lane.key(1), b"\0bids")
    assert documents.fetch(open_store(location), reference) == b"\0bids"
    with pytest.raises(Corrupt, match="its hash is wrong"):
        documents.fetch(store, documents.enclosed_reference(lane.key(1), b"other"))


def test_what_has_been_read_is_not_fetched_again_until_it_changes(store, monkeypatch):
    fetched, get = [], store.get
    monkeypatch.setattr(store, "get", lambda key: fetched.append(key) or get(key))
    for data in (b"one", b"other"):
        store.put("k", data)
        assert [store.recall(store.entries("k")) for _ in range(2)] == [[data]] * 2
    assert fetched == ["k"] * 2
