import os
import subprocess
import sys
from pathlib import Path

DAYAHEAD = str(Path(sys.executable).with_name("dayahead"))


def dayahead(*arguments, status=0, env=None, cwd=None):
    """Run the installed command. No input may ever end in a traceback."""
    done = subprocess.run(
        [DAYAHEAD, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=600,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done
