"""What can be checked of the hosted workflow without its host."""

import os
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
WORKFLOW = ROOT / ".github/workflows/ci.yml"


def test_the_workflow_fits_its_schema():
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema"]
    subprocess.run([*checker, "vendor.github-workflows", WORKFLOW], check=True)


def test_it_runs_the_local_script_with_a_time_limit_and_may_only_read():
    workflow = yaml.safe_load(WORKFLOW.read_text())
    (job,) = workflow["jobs"].values()
    assert [step["run"] for step in job["steps"] if "run" in step] == [".ci/run"]
    assert os.access(ROOT / ".ci/run", os.X_OK)
    assert job.get("permissions", workflow["permissions"]) == {"contents": "read"}
    assert job["timeout-minutes"] > 0
