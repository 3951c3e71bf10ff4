"""The quick ways of holding, sorting and numbering rows give what the plain ones do."""

import numpy as np
import pandas as pd
import pytest

from validation.ordering import natural_order, ordered
from validation.reading.draft import Draft
from validation.reading.files import read_book
from validation.reading.texts import Texts
from validation.reading.wholeness import bid_numbers
from validation.sorting import numbered, order_of
from validation.text_columns import MANY_ROWS, coded, text_array


@pytest.mark.parametrize("seed", range(10))
def test_texts_behave_as_an_array_of_them(seed):
    random, words = np.random.default_rng(seed), np.array(["a", "b", "a", "", "ş"], object)
    places = random.integers(0, 5, 30)
    texts, plain = Texts(places, words), words[places]
    for rows, new in ((random.random(30) < 0.3, "b"), (np.array([7, 2]), ["new", ""])):
        texts[rows] = plain[rows] = new
        assert list(texts) == list(texts.array()) == list(plain)
        assert (texts == "a").tolist() == (plain == "a").tolist() == (~(texts != "a")).tolist()
        assert texts.distinct() == set(plain)
        numbers = texts.numbers()
        assert ((numbers[:, None] == numbers) == (plain[:, None] == plain)).all()
        assert list(texts.take(np.array([2, 2, 9]))) == list(plain[[2, 2, 9]])


def test_a_draft_takes_plain_arrays_of_text_and_gives_what_they_have():
    draft = Draft.blank(3)
    draft["bid_id"] = np.array(["a", "b", "a"], object)
    assert draft["link"].tolist() == [""] * 3
    assert bid_numbers(draft).tolist() == [0, 1, 0]
    assert Draft.joined([draft, Draft.blank(1)]).frame()["bid_id"].tolist() == ["a", "b", "a", ""]


@pytest.mark.parametrize("seed", range(20))
def test_rows_are_sorted_and_numbered_as_numpy_does(seed):
    random = np.random.default_rng(seed)
    first, second = random.integers(0, 6, seed), random.integers(0, 4, seed).astype(float)
    for values in (second, np.sort(second), np.where(second == 2, np.nan, np.sort(second))):
        assert order_of(first, values).tolist() == np.lexsort((values, first)).tolist()
    assert numbered(first).tolist() == np.unique_inverse(first)[1].tolist()


@pytest.mark.parametrize("count", [5, MANY_ROWS])
def test_a_column_is_coded_in_runs_and_made_again(count):
    column = pd.Series(["b", None, "a", "b"], dtype="str").repeat(count)
    places, texts = coded(column)
    assert (places.tolist(), texts) == (np.repeat([0, -1, 1, 0], count).tolist(), ["b", "a"])
    assert list(text_array(texts, np.ones(2 * count, int))) == ["a"] * 2 * count


@pytest.mark.parametrize(
    "ids", [["10", "9", "9" * 18, "1"], ["10", "9", "9" * 19, "8" * 19], ["10", "010", "9", "B2"]]
)
def test_ids_that_are_numbers_keep_their_natural_order(ids):
    bids = {"bid_id": ids, "bid_type": "block", "period": 1, "quantity": 1, "price": 1}
    rows = ordered(read_book([pd.DataFrame(bids)]))
    assert list(rows.take("bid_id", slice(None))) == sorted(ids, key=natural_order)
