"""Where compiled kernels go when their cache cannot be written."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
from clearing import problem, units
from clearing.kernel import entry_kernel, when_compiling

@entry_kernel
def double(number):
    return 2 * number

when_compiling(lambda: print("compiling"))
print(double(21))
"""


@pytest.fixture
def run(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "a file").touch()
    places = {"DAYAHEAD_CACHE": str(tmp_path / "a file" / "cache"), "TMPDIR": str(tmp_path)}
    return lambda: subprocess.run(
        [sys.executable, script],
        env=os.environ | places,
        capture_output=True,
        text=True,
        check=True,
    )


def test_an_unwritable_cache_is_named_and_only_the_first_process_compiles(run):
    first, second = run(), run()
    assert (first.stdout, second.stdout) == ("compiling\n42\n", "42\n")
    assert second.stderr.count("a file/cache cannot be written (Not a directory)") == 1


def test_a_spare_folder_that_others_can_write_is_not_trusted(run, tmp_path):
    (spare := tmp_path / f"dayahead-kernels-{os.getuid()}").mkdir()
    spare.chmod(0o777)
    assert "compiled in every process" in run().stderr
    assert list(tmp_path.glob("dayahead-kernels-*/*")) == []
