import pytest

from operations.common.market import open_market
from tests.market.days import DAY, csv
from tests.support.books import block
from tests.support.command import dayahead


@pytest.fixture
def folder(tmp_path):
    return open_market(store=str(tmp_path / "store"), rules="open", periods=3)


@pytest.fixture
def command(folder, tmp_path):
    def command(name, *arguments, status=0):
        reason = ("--reason", "objection") * (name in ("correct", "reopen"))
        settings = {"STORE": folder.store.location, "RULES": "open", "PERIODS": "3"}
        env = {f"DAYAHEAD_{name}": value for name, value in settings.items()}
        return dayahead(
            name, *arguments, "--day", DAY, *reason, status=status, env=env, cwd=tmp_path
        )

    (tmp_path / "dearer.csv").write_bytes(csv(block("b", 1, 3, -50, 150)))
    return command
