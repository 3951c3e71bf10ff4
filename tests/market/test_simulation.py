"""The journal's five promises hold in seeded histories, and the model notices when they do not."""

import pytest

from infra.simulation.day import play, simulating
from infra.simulation.faults import FAULTS
from infra.simulation.search import failures

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", [0, 100, 200])
def test_no_history_breaks_a_promise(first):
    assert list(failures(range(first, first + 100))) == []


def test_nor_does_any_that_once_did():
    assert list(failures([1208, 1406, 1616, 15081, 36949, 41244])) == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault):
    assert next(failures(range(300), fault), None)


def test_a_seed_gives_the_same_history_again():
    def course(history):
        return [(one.began, one.ended, one.version) for one in history.submissions]

    with simulating():
        assert course(play(7)) == course(play(7)) != course(play(8))
