import io
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from operations.cli import main

DAYAHEAD = str(Path(sys.executable).with_name("dayahead"))


def dayahead(*arguments, status=0, env=None, cwd="."):
    """Run the command in this process, which spares its imports."""
    with (
        patch.object(sys, "argv", ["dayahead", *map(str, arguments)]),
        patch.dict(os.environ, env or {}),
        chdir(cwd),
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    done = SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())
    assert ended.value.code == status, done.stdout + done.stderr
    return done


def installed_dayahead(*arguments):
    done = subprocess.run([DAYAHEAD, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done
