import pytest

from operations.common.market import open_market


@pytest.fixture
def local(tmp_path):
    """A market on a folder."""
    return open_market(
        store=str(tmp_path / "store"), home=tmp_path / "home", rules="open", periods=3
    )
