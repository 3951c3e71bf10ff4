"""A run that dies at any point publishes all or nothing, and the next one finishes."""

import re
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

import pytest

from operations.auction import publication, stages
from operations.auction.finalisation import finalise
from operations.bidding import gate
from operations.common.errors import MarketError
from operations.day import published
from operations.day.plans import current_run
from operations.steps.running import run_day
from storage.confined import Confined
from tests.market.days import (
    DAY,
    HOURLY,
    PARADOX,
    clear_day,
    csv,
    import_day,
    kinds,
    prices,
    snapshot,
)
from tests.support.command import dayahead


class Crash(BaseException):
    pass


def kind_of(key):
    """Files named by their hash hold timings, and so get a new name on every attempt."""
    return re.sub("/[0-9a-f]{16}-", "/", key)


class Fragile(Confined):
    """Dies at each write in turn: once just before it, and once just after."""

    def __init__(self, store):
        super().__init__(store, "")
        self.survived, self.is_dead = set(), False

    def put(self, key, data):
        return self._write(key, lambda: super(Fragile, self).put(key, data))

    def swap(self, key, data, version):
        return self._write(key, lambda: super(Fragile, self).swap(key, data, version))

    def _write(self, key, write):
        self._die_once(kind_of(key), "before")
        done = write()
        self._die_once(kind_of(key), "after")
        return done

    def _die_once(self, *point):
        if not self.is_dead and point not in self.survived:
            self.survived.add(point)
            self.is_dead = True
        if self.is_dead:
            raise Crash


@pytest.mark.slow
def test_a_fault_at_every_write(market):
    fragile = Fragile(market.store)
    broken = replace(market, store=fragile)
    market.store.put(f"inbox/{DAY}/_market/book.csv", csv(HOURLY, PARADOX))
    while True:
        fragile.is_dead = False
        with suppress(Crash):
            gate.close(broken, DAY)
            clear_day(broken)
            finalise(fragile, DAY)
            break
        if published.pointer_of(market.store, DAY):
            assert prices(market) == [50] * 3
            assert published.fetch(market.store, DAY, participant="Şirket A")
        else:
            assert market.store.entries("public/prices/") == []
    written = {key for key, _ in fragile.survived}
    assert set(map(kind_of, snapshot(market.store))) - written == {f"inbox/{DAY}/_market/book.csv"}
    assert len(fragile.survived) == 2 * len(written)
    pointer = published.pointer_of(market.store, DAY)
    assert (pointer["revision"], pointer["status"], prices(market)) == (1, "final", [50] * 3)
    assert kinds(market) == ["result_warning"]
    assert len(market.store.entries("public/prices/")) == 1


KILLED_AT = """
import os, signal, sys
from operations.market import open_market
from tests.market.days import clear_day

market = open_market(store=sys.argv[1])
swap = market.store.swap
def fatal(key, *rest):
    if key.endswith(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    return swap(key, *rest)
market.store.swap = fatal
clear_day(market)
"""


@pytest.mark.slow
def test_a_real_sigkill(market, location, tmp_path):
    import_day(market, tmp_path)

    def kill_at(key):
        killed = subprocess.run([sys.executable, "-c", KILLED_AT, location, key], check=False)
        assert killed.returncode == -signal.SIGKILL
        with pytest.raises(MarketError, match="no result is published"):
            published.fetch(market.store, DAY)

    # The suites run here, so that the doomed processes need not import Great Expectations.
    stages.validate(run := current_run(market, DAY))
    kill_at("tabu.json")
    with patch.object(publication, "publish", side_effect=Crash), pytest.raises(Crash):
        run_day(run)
    kill_at("manifest.json")
    done = snapshot(market.store, f"operator/days/{DAY}/runs/")
    assert "revision 1" in dayahead("run", "--day", DAY, "--store", location).stdout
    assert done.items() <= snapshot(market.store).items()
    assert prices(market) == [50] * 3


def test_a_stage_that_fails_raises_one_alert(market, tmp_path, monkeypatch):
    import_day(market, tmp_path)
    monkeypatch.setattr(stages, "preprocess", lambda _: 1 / 0)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            clear_day(market)
    assert kinds(market) == ["stage_failed"]
