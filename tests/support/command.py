import io
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from operations.cli.application import main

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
    done = subprocess.CompletedProcess(
        arguments, ended.value.code, stdout.getvalue(), stderr.getvalue()
    )
    return checked(done, status)


def installed_dayahead(*arguments):
    command = [DAYAHEAD, *map(str, arguments)]
    return checked(subprocess.run(command, capture_output=True, text=True, timeout=600), 0)


def checked(done, status):
    """No input may ever end in a traceback."""
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done
