"""A platform knows its store, and nothing makes a store unasked or in silence."""

import os
import shutil
import subprocess
import sys
import tarfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from infra.local_s3 import free_ports
from operations.auction.status import all_statuses
from operations.common.market import open_market
from operations.common.own_store import claim
from operations.platform.keeper import Keeper
from storage import identity, open_store
from storage.identity import WrongStore
from tests.market.days import DAY, HOURLY, close_day, csv, snapshot
from tests.support.command import dayahead


@pytest.fixture
def book(tmp_path):
    (path := tmp_path / "book.csv").write_bytes(csv(HOURLY))
    return path


@pytest.fixture
def owned(local):
    """The market as its platform's processes open it."""
    claim(local.store, local.settings.home)
    return lambda **more: open_market(store=local.store.location, home=local.settings.home, **more)


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("status", 0),
        (f"status --day {DAY}", 0),
        ("alerts", 0),
        ("watch", 1),
        ("check", 1),
        (f"fetch --day {DAY} --out out", 1),
        (f"explain b --day {DAY}", 1),
        (f"replay --from {DAY} --to {DAY}", 1),
        (f"run --day {DAY}", 1),
        (f"finalise --day {DAY}", 1),
    ],
)
def test_looking_creates_no_store(store, tmp_path, webhook, command, status):
    arguments = (*command.split(), "--store", store.location)
    done = dayahead(*arguments, status=status, cwd=tmp_path, env=webhook.env)
    assert f"there is no store at {store.location}" in done.stdout + done.stderr
    assert (store.entries(""), list(tmp_path.iterdir())) == ([], [])
    assert ("store_failed" in webhook.text) == (command == "watch")


@pytest.mark.parametrize("command", ["submit", "import"])
def test_a_command_that_creates_a_store_says_so(store, book, command):
    arguments = (command, book, "--day", DAY, "--rules", "open", "--periods", 3)
    said = [dayahead(*arguments, "--store", store.location).stderr for _ in range(2)]
    assert [f"created a new store at {store.location}" in text for text in said] == [True, False]
    assert identity.identity_of(store)


def test_a_released_store_is_adopted_and_may_then_move(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/store-v1.tar.gz") as archive:
        archive.extractall(tmp_path / "old", filter="data")
    (home := tmp_path / "home").joinpath("postgres").mkdir(parents=True)
    with pytest.raises(WrongStore, match="is empty or missing"):
        claim(open_store(tmp_path / "unmounted"), home)
    assert claim(open_store(tmp_path / "old"), home) is False
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert claim(open_store(moved), home) is False
    assert len(all_statuses(open_market(store=str(moved), home=home))) == 2


def test_up_refuses_a_missing_store_and_another_one(owned, tmp_path, webhook):
    other, home = open_store(tmp_path / "other"), tmp_path / "home"
    identity.establish(other)
    shutil.rmtree(tmp_path / "store")
    for name, fault in (("store", "is empty or missing"), ("other", "holds another store")):
        place = ("--store", tmp_path / name, "--home", home, "--port", free_ports(1)[0])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("signal.signal", lambda *_: None)
            assert fault in dayahead("up", *place, status=1, env=webhook.env).stderr
        assert fault in webhook[-1]["message"]
    assert not (tmp_path / "store").exists()

    claim(other, home, adopt=True)
    assert claim(other, home) is False


def test_a_volume_that_vanishes_is_not_made_again(owned, tmp_path, book, webhook):
    market, root = owned(rules="open", periods=3, alert_urls=webhook.url), tmp_path / "store"
    close_day(market)
    before, away = snapshot(market.store), root.rename(tmp_path / "away")
    root.mkdir()  # the bare mount point

    keeper, store = Keeper(market, timedelta(days=30)), market.store
    for act in (
        *[lambda: keeper.watch(datetime.now(UTC))] * 3,
        lambda: store.put("a", b""),
        lambda: store.create("a", b""),
        lambda: store.entries("inbox/"),
        store.now,
    ):
        with pytest.raises(WrongStore, match="is empty or missing"):
            act()
    env = webhook.env | {"DAYAHEAD_HOME": str(tmp_path / "home")}
    for command in (("submit", book, "--day", DAY), ("status",)):
        assert not dayahead(*command, "--store", root, env=env, status=1).stdout
    assert (list(root.iterdir()), len(webhook)) == ([], 1)

    away.replace(root)
    keeper.watch(datetime.now(UTC))
    assert (before.items() <= snapshot(store).items(), len(webhook)) == (True, 1)


def test_an_emptied_bucket_is_not_filled_again(s3, tmp_path, monkeypatch):
    monkeypatch.setattr(identity, "TRUST_SECONDS", 0)
    claim(bare := open_store("s3://market/emptied"), tmp_path)
    store = open_market(store=bare.location, home=tmp_path).store
    assert store.entries("operator/")
    bare.client.delete_object(Bucket="market", Key=f"emptied/{identity.IDENTITY}")
    with pytest.raises(WrongStore):
        store.put("a", b"")
    assert bare.entries("") == []


@pytest.mark.slow
def test_composes_first_step_creates_a_store_only_once(tmp_path, webhook):
    def first_step():
        command = [sys.executable, "-m", "operations.platform.claim_store"]
        env = os.environ | webhook.env
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return done.returncode, done.stderr.split()[0]

    assert first_step() == (0, "created")
    shutil.rmtree(tmp_path / "dayahead-store")
    assert (first_step(), len(webhook)) == ((1, "error:"), 1)
