"""What can be checked of the packaging and the Compose set-up without a Docker engine."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from contextlib import suppress
from importlib.metadata import metadata, version
from pathlib import Path

import grpc
import psutil
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from infra.local_s3 import GRPC_OFFSET, SIGNING_KEY, s3_server
from operations.common.settings import Settings
from operations.platform.configuration import AIRFLOW
from operations.platform.serving import load_listening
from operations.platform.supervisor import COMPONENTS
from tests.support.books import CASES
from tests.support.command import dayahead

ROOT = Path(__file__).parents[1]
COMPOSE = ROOT / "infra/compose.yaml"


def test_the_compose_file_fits_its_schema_and_the_local_platform():
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*checker, COMPOSE], check=True)
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    environment = services["worker"]["environment"]
    differing = {
        name
        for name, value in AIRFLOW.items()
        if environment.get(f"AIRFLOW__{name}", value) != value
    }
    assert differing == {"CORE__EXECUTOR"}
    assert "AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST" in environment
    assert all(
        port.startswith("127.0.0.1:") for s in services.values() for port in s.get("ports", [])
    )


def test_compose_runs_every_component_and_mounts_a_replays_files():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    for name, (_python, _safe_path, _run_module, *command) in COMPONENTS.items():
        assert services[name]["command"].endswith(" ".join(command))
    assert "./replay:/replay:ro" in services["worker"]["volumes"]
    assert all("max-size" in service["logging"]["options"] for service in services.values())


def test_the_s3_servers_identity_service_is_locked_by_the_key_that_compose_sets(s3):
    assert SIGNING_KEY in yaml.safe_load(COMPOSE.read_text())["services"]["s3"]["environment"]
    port = int(s3["AWS_ENDPOINT_URL"].rpartition(":")[2]) + GRPC_OFFSET
    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as server:
        add_identity = server.unary_unary("/messaging_pb.SeaweedS3IamCache/PutIdentity")
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            add_identity(b"", timeout=60)


def test_an_earlier_installations_secrets_are_kept_and_completed(tmp_path):
    (tmp_path / ".env").write_text("API_SECRET=kept\n")
    subprocess.run(["sh", shutil.copy(ROOT / "infra/make-secrets.sh", tmp_path)], check=True)
    made = (tmp_path / ".env").read_text()
    assert re.findall("API_SECRET=(.*)", made) == ["kept"]
    assert "S3_SIGNING_KEY=" in made


def test_every_secret_is_made_afresh(tmp_path):
    made = []
    for name in "ab":
        (tmp_path / name).mkdir()
        subprocess.run(
            ["sh", shutil.copy(ROOT / "infra/make-secrets.sh", tmp_path / name)], check=True
        )
        made.append(
            dict(line.split("=", 1) for line in (tmp_path / name / ".env").read_text().split())
        )
    assert set(made[0]) == set(re.findall(r"\$\{(\w+):\?", COMPOSE.read_text()))
    assert not set(made[0].values()) & set(made[1].values())


@pytest.mark.slow
def test_the_wheel_built_from_the_images_files_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True
    )
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert all(
        (site / name).exists()
        for name in (
            "dags/.airflowignore",
            "dags/market_clearing.py",
            "dayahead/py.typed",
            "operations/language/tr.po",
            "dayahead/web/static/pages.css",
            "dayahead/web/templates/desk.html",
        )
    )

    script = (
        "import sys, dayahead, operations; assert operations.__file__.startswith(sys.argv[2]);"
        "dayahead.clear(sys.argv[1], periods=1).write('out')"
    )
    subprocess.run(
        [sys.executable, "-c", script, CASES / "three-curves.csv", site], cwd=site, check=True
    )
    assert "194.52" in (site / "out/report.html").read_text()


def test_the_bounds_admit_no_python_or_apprise_that_cannot_work():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = {need.name: need.specifier for need in map(Requirement, project["dependencies"])}
    pythons = list(SpecifierSet(project["requires-python"]).filter(f"3.{n}" for n in range(30)))
    for name, bounds in needs.items():
        assert version(name) in bounds
        admitted = SpecifierSet(metadata(name).get("Requires-Python", ""))
        assert list(admitted.filter(f"{python}.9" for python in pythons)) == [
            f"{python}.9" for python in pythons
        ], name
    assert list(needs["apprise"].filter(["1.9.0", "1.9.4"])) == []


def test_compose_passes_on_every_setting_and_asks_for_no_tls_on_loopback(monkeypatch):
    environment = yaml.safe_load(COMPOSE.read_text())["services"]["web-server"]["environment"]
    wanted = {f"DAYAHEAD_{name.upper()}" for name in Settings.model_fields}
    assert wanted - environment.keys() == {"DAYAHEAD_OPERATOR"}
    for name, value in environment.items():
        if name.startswith("DAYAHEAD_WEB"):
            monkeypatch.setenv(name, re.sub(r"\$\{\w+:-(.*)\}", r"\1", value))
    assert not load_listening().is_secure
    monkeypatch.setenv("DAYAHEAD_WEB_PROXY", "10.0.0.1")
    assert load_listening().is_secure


@pytest.mark.slow
def test_composes_health_check_has_the_s3_server_wait_for_the_disk(tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "admin")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "that of another server")
    _, script = yaml.safe_load(COMPOSE.read_text())["services"]["s3"]["healthcheck"]["test"]
    with s3_server(tmp_path):
        port = re.search(r"master\.port=(\d+)", " ".join(own_server(tmp_path).cmdline()))[1]
        script = script.replace("/tmp/", f"{tmp_path}/").replace("/data", str(tmp_path))
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        subprocess.run(["sh", "-c", script.replace("9333", port)], env=path, check=True)
    assert (tmp_path / "fsync").exists()


def own_server(folder):
    def is_it(child):
        with suppress(psutil.Error):
            return child.cwd() == str(folder)

    return next(filter(is_it, psutil.Process().children(recursive=True)))


def test_up_refuses_an_auth_manager_in_which_it_has_no_account(monkeypatch, tmp_path):
    monkeypatch.setenv("AIRFLOW__CORE__AUTH_MANAGER", "airflow.providers.fab.FabAuthManager")
    done = dayahead("up", "--store", tmp_path / "store", "--home", tmp_path / "home", status=2)
    assert "AIRFLOW__CORE__AUTH_MANAGER is airflow.providers.fab" in done.stderr
