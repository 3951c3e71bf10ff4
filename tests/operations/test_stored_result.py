import pytest

import dayahead
from clearing.rules import Line, RuleSet
from operations.studies.stored_result import _settled_as
from tests.support.books import block
from tests.support.zones import book


@pytest.mark.slow
def test_a_stored_matching_is_settled_again_in_every_zone():
    rules = RuleSet("zones", periods=3, lines=(Line("north", "south", (30, 30, 30)),))
    stored = dayahead.clear(book(block("s", 2, 2, -1, 0, zone="south")), rules=rules)
    assert stored.decisions.set_index("zone").loc["south", "start_period"] == 2
    assert _settled_as(stored, stored, stored.book).decisions.equals(stored.decisions)
