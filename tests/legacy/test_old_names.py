"""An old name is the very thing that it was, wherever that is now."""

import pickle
import subprocess
import sys
from datetime import date
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import pytest

from operations.alerts.records import alerts_of, raise_alert
from operations.bidding import gate
from operations.common.market import Market
from operations.legacy.old_names import MODULE, OLD_NAMES
from operations.solving.worker import WorkerPool
from operations.steps.jobs import Job
from tests.support.books import CASES

ROOT = Path(__file__).parents[2]

RELEASED_PROGRAM = """
import sys
from datetime import date
from pathlib import Path
from operations.audit import audit
from operations.market import gate, inbox, open_market, published, stages
from operations.market.planning import current_run
from operations.market.publication import finalise
from operations.replay.days import new_replay_key, replay_day
from operations.results import Result
from operations.solving.worker import Crew

book, day = Path(sys.argv[1]), date(2099, 1, 10)
market = open_market(store="store", rules="open", periods=1)
assert inbox.submit(market, day, "book.csv", book.read_bytes())["status"] == inbox.RECEIVED
gate.close(market, day)
stages.run_day(current_run(market, day))
result = published.published_result(market.store, day)
result.write("out")
with Crew({}) as crew:
    replayed = replay_day(market, new_replay_key(), day, crew=crew)
print(finalise(market.store, day)["status"], replayed["outcome"], audit([book], Path("out")))
print(isinstance(result, Result), result.prices["price"].tolist())
"""


def python(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=cwd
    )


@pytest.mark.slow
def test_a_released_program_runs_a_day(tmp_path):
    done = python("-c", RELEASED_PROGRAM, CASES / "three-curves.csv", cwd=tmp_path)
    assert done.stdout == "final identical []\nTrue [194.52]\n", done.stderr


@pytest.mark.slow
@pytest.mark.usefixtures("dags")
def test_every_row_leads_straight_to_something_that_exists():
    for module, names in OLD_NAMES.items():
        file = ROOT / module.replace(".", "/")
        exists = file.with_suffix(".py").exists() or (file / "__init__.py").exists()
        assert exists != (MODULE in names), module
        for old, place in names.items():
            if old == MODULE or old.isidentifier():
                home, _, new = place.partition(":")
                assert MODULE not in OLD_NAMES.get(home, {}), (module, old)
                found = import_module(home)
                if old != MODULE:
                    assert resolve_name(f"{module}:{old}") is vars(found)[new or old]


@pytest.mark.slow
def test_the_product_loads_only_the_table_and_takes_no_old_name():
    script = """
import pkgutil, sys, dayahead, operations, validation
for package in (dayahead, operations, validation):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.startswith(("operations.legacy", "dayahead.__main__")):
            __import__(module.name)
from operations.legacy.old_names import MODULE, OLD_NAMES
print([n for n in sorted(sys.modules) if "legacy." in n and n.startswith("operations")])
print([n for n in sys.modules if MODULE in OLD_NAMES.get(n, {})])
"""
    done = python("-c", script)
    loaded = ["operations.legacy.finder", "operations.legacy.old_names"]
    assert done.stdout == f"{loaded}\n[]\n", done.stderr


@pytest.mark.parametrize(
    "statement",
    [
        "from validation.quality import check_quality",
        "from validation.reading.columns import frame_cells",
        "import operations.market.timetable; operations.market.timetable.delivery_day",
        "from operations.unattended import tasks; tasks.plan_replay, tasks.weigh, tasks.ingest",
        "from operations.market.publication import *; publish, finalise, versions",
        "from operations.results import *; Result, write_folder",
    ],
)
def test_an_old_name_may_be_the_first_thing_imported(statement):
    assert python("-c", statement).stderr == ""


def test_an_old_folder_that_holds_only_bytecode_hides_nothing(tmp_path):
    (tmp_path / "market/__pycache__").mkdir(parents=True)
    script = f"import operations; operations.__path__.append({str(tmp_path)!r})\n"
    assert python("-c", script + "from operations.market import open_market").stderr == ""


def test_the_command_that_an_earlier_release_installed_still_starts():
    done = python("-c", "from operations.launch import main; main()", "--version")
    assert done.stdout.startswith("dayahead ")


@pytest.mark.slow
def test_a_moved_program_runs_under_its_old_name(tmp_path):
    done = python("-m", "operations.jobs.work", "no-such-job", cwd=tmp_path)
    assert "a job is stored before it is started" in done.stderr


def test_what_is_set_under_an_old_name_reaches_the_product_and_can_be_undone():
    before = gate.GRACE
    with patch("operations.market.handovers.GRACE", 0):
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr("operations.market.handovers.GRACE", 1)
            assert gate.GRACE == 1
        assert gate.GRACE == 0
    assert before == gate.GRACE


def test_a_pickled_class_is_found():
    assert pickle.loads(b"coperations.market\nMarket\n.") is Market
    assert pickle.loads(b"coperations.solving.worker\nCrew\n.") is WorkerPool


def test_a_renamed_argument_and_attribute_answer_to_both_names():
    old, new = Job("j", order={"kind": "run"}, report=None), Job("j", {"kind": "run"}, None)
    assert (old, old.order, old.request) == (new, {"kind": "run"}, {"kind": "run"})
    with pytest.raises(TypeError, match="multiple values"):
        Job("j", order={}, request={}, report=None)


@pytest.mark.parametrize(
    ("name", "owner", "attribute"),
    [
        ("operations.jobs.work", "Work", "order"),
        ("operations.habits.effects", "Scales", "crew"),
        ("operations.market.corrections", "Correction", "admission"),
        ("operations.report", "Edition", "admission"),
        ("dayahead.web.site", "Site", "has_post"),
    ],
)
def test_a_renamed_attribute_reads_the_new_one(name, owner, attribute):
    kind = resolve_name(f"{name}:{owner}")
    new = OLD_NAMES[kind.__module__][f"{kind.__name__}.{attribute}"]
    vars(instance := object.__new__(kind))[new] = marker = object()
    assert getattr(instance, attribute) is marker
    assert new in Path(sys.modules[kind.__module__].__file__).read_text()


def test_a_kind_of_alert_may_still_be_plain_text(store):
    raise_alert(store, day := date(2099, 1, 10), "late_file", "late")
    (alert,) = alerts_of(store, day)
    kinds = resolve_name("operations.alerts.records:KINDS")
    assert (alert["severity"], alert["action"]) == kinds["late_file"]


@pytest.mark.parametrize("name", ["operations.market", "operations.results"])
def test_a_name_that_never_was_is_still_an_error(name):
    with pytest.raises(AttributeError, match=f"module '{name}' has no attribute 'nothing'"):
        _ = import_module(name).nothing
