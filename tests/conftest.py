import json
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def books():
    folder = os.environ.get("DAYAHEAD_BOOKS")
    if not folder:
        pytest.skip("the real books have no licence: set DAYAHEAD_BOOKS to a folder that has them")
    return Path(folder)


@pytest.fixture(scope="session")
def expected(books):
    return json.loads((books / "expected.json").read_text())
