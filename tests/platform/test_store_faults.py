"""With the store full, down or gone, someone is told, and only once."""

import errno
import json
import os
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from infra.local_s3 import free_ports
from operations.alerts.delivery import deliver
from operations.alerts.records import raise_alert
from operations.auction import stages
from operations.auction.status import status_of
from operations.day.plans import current_run
from operations.scheduling.alert_tasks import report_failure, watch
from operations.scheduling.progress import with_progress
from storage import s3 as s3_store
from storage.base import StoreError
from tests.market.days import DAY, clear_day, close_day, kinds, snapshot
from tests.support.command import dayahead
from tests.support.hooks import sending_to


@contextmanager
def full(folder):
    """The disk under this folder takes no more data."""
    fsync = os.fsync

    def refuse(file):
        if os.path.realpath(f"/proc/self/fd/{file}").startswith(str(folder)):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(file)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        yield


@pytest.fixture(params=["the store's disk", "every disk"])
def filled(request, local):
    return lambda: full("/" if request.param == "every disk" else local.store.location)


def test_a_full_store_is_reported_once_and_the_alerts_are_filed_later(local, webhook, filled):
    close_day(local)
    stages.validate(current_run(local, DAY))
    place = ("--day", DAY, "--store", local.store.location)
    with filled():
        for _ in range(2):
            dayahead("run", *place, env=webhook.env, status=1)
        assert "STALLED: the store cannot be written" in dayahead("status", *place).stdout
    told = list(webhook)
    assert webhook.text.count("store_failed: ") == 1
    assert "No space left on device" in webhook.text

    assert "store_failed" in dayahead("alerts", *place[2:], env=webhook.env).stdout
    assert "stage_failed" in kinds(local)
    assert (webhook, "hunter2" in str(snapshot(local.store))) == (told, False)


def test_what_was_stored_before_the_store_filled_is_still_sent_once(local, webhook, filled):
    raise_alert(local.store, DAY, "day_halted", "the book is empty")
    market = sending_to(local, webhook)
    with filled():
        assert [deliver(market)[0].sent for _ in range(2)] == [1, 0]
    assert (deliver(market)[0].sent, len(webhook)) == (0, 1)


def test_watch_fails_on_a_full_store_though_nothing_is_overdue(local, webhook, filled):
    dayahead("watch", "--store", local.store.location, status=1)
    close_day(local)
    dayahead("watch", "--store", local.store.location)
    with filled():
        dayahead("watch", "--store", local.store.location, env=webhook.env, status=1)
    assert "store_failed" in webhook.text


def test_a_task_that_fails_with_its_server_down_tells_a_channel_that_was_down_too(
    s3, webhook, monkeypatch
):
    once = s3_store.Config(retries={"total_max_attempts": 1})
    monkeypatch.setattr(s3_store, "CONFIG", s3_store.CONFIG.merge(once))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_ports(1)[0]}")
    monkeypatch.setenv("DAYAHEAD_STORE", "s3://market/down")
    monkeypatch.setenv("DAYAHEAD_ALERT_URLS", webhook.url)
    with pytest.raises(StoreError) as fault:
        watch()
    for webhook.status in (500, 200, 200):
        report_failure(str(DAY), "dayahead_clearing.publish", fault.value)
    assert webhook.text.count("store_failed: ") == 1
    assert webhook.text.count("task dayahead_clearing.publish failed") == 1


@pytest.mark.slow
def test_status_tells_a_run_that_is_going_from_one_that_failed_or_died(local, monkeypatch):
    def stalled(minutes=0):
        now = datetime.now(UTC) + timedelta(minutes=minutes)
        return with_progress(local, status_of(local, DAY), now).get("stalled")

    close_day(local)
    stages.validate(current_run(local, DAY))
    assert stalled() is None
    assert "has written nothing since" in stalled(minutes=6)

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(stages, "preprocess", lambda _: 1 / 0) or clear_day(local)
    said = dayahead("status", "--day", DAY, "--store", local.store.location, "--json").stdout
    assert json.loads(said).items() >= {"state": "clearing", "stalled": stalled()}.items()
    assert stalled() == "run failed: division by zero"

    clear_day(local)
    assert stalled(minutes=6) is None
