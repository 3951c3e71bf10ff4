import importlib
import json
import os
import uuid
import warnings
from pathlib import Path

import pytest

from infra.local_s3 import BUCKET, s3_server
from operations.common.market import open_market
from storage import open_store
from storage.clock import read_from
from tests.support import schema
from tests.support.clock import Clock
from tests.support.hooks import Webhook
from tests.support.reuse import reuse_suite_results, reuse_workers
from tests.support.servers import http_server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"s3", "books"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test that went without the schema can still fail, but is not counted as passed."""
    schema.unchecked.clear()
    outcome = yield
    if schema.unchecked:
        pytest.skip(schema.NO_SCHEMA)
    return outcome


@pytest.fixture(scope="session")
def books():
    folder = os.environ.get("DAYAHEAD_BOOKS")
    if not folder:
        pytest.skip("the research books have no licence: set DAYAHEAD_BOOKS to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def expected(books):
    return json.loads((books / "expected.json").read_text())


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings(tmp_path_factory):
    """No test may reach a real store, channel or cloud account."""
    with pytest.MonkeyPatch.context() as patch:
        kept = ("DAYAHEAD_BOOKS", "DAYAHEAD_CACHE", "DAYAHEAD_GOP_SCHEMA")
        for name in list(os.environ):
            if name.startswith(("DAYAHEAD_", "AWS_", "AIRFLOW")) and name not in kept:
                patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))  # the alerts' spool
        yield


@pytest.fixture(autouse=True, scope="session")
def _suite_results():
    with pytest.MonkeyPatch.context() as patch:
        reuse_suite_results(patch, {})
        yield


@pytest.fixture(scope="session")
def idle_workers():
    yield (idle := {})
    for worker in idle.values():
        worker.kill()


@pytest.fixture(autouse=True, scope="module")
def _warm_workers(idle_workers):
    with pytest.MonkeyPatch.context() as patch:
        reuse_workers(patch, idle_workers)
        yield


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with (
        s3_server(tmp_path_factory.mktemp("s3"), "alice", "bob") as environment,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, value in environment.items():
            patch.setenv(name, value)
        yield environment


@pytest.fixture(params=["folder", pytest.param("s3", marks=pytest.mark.slow)])
def location(request, tmp_path):
    if request.param == "folder":
        return str(tmp_path / "store")
    request.getfixturevalue("s3")
    return f"s3://{BUCKET}/{uuid.uuid4().hex}"


@pytest.fixture
def store(location):
    return open_store(location)


@pytest.fixture
def market(location):
    """For books of three periods under the open rules."""
    return open_market(store=location, rules="open", periods=3, max_refused_share=0.5)


@pytest.fixture
def clock():
    with read_from(settable := Clock()):
        yield settable


@pytest.fixture
def webhook():
    hook = Webhook()
    with http_server(hook.answer) as address:
        hook.address, hook.url = address, f"http://{address}/hunter2"
        yield hook


@pytest.fixture(scope="session")
def dags(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setenv("AIRFLOW_HOME", str(tmp_path_factory.mktemp("airflow")))
        names = (
            "intake",
            "gate_closure",
            "market_clearing",
            "finalisation",
            "replay",
            "watchdog",
            "preview",
        )
        found = [importlib.import_module(f"dags.{name}").dag for name in names]
    return {dag.dag_id.removeprefix("dayahead_"): dag for dag in found}
