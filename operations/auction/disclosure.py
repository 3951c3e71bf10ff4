"""Which of a revision's figures the public gets, and when."""

from contextlib import suppress
from datetime import date

from operations.day.published import (
    CURVES,
    FINAL,
    Pointer,
    held_curves,
    manifest_of,
    public_files_of,
    published_result,
)
from operations.results.result import Result
from operations.results.statements.later_figures import (
    NO_CURVES,
    discreet_side_payments,
    discreet_volumes,
    moved_curves,
)
from operations.results.statements.public import public_files
from storage.base import Corrupt, Store
from storage.keys import DayKeys


def figures_to_publish(store: Store, day: date, revision: int, result: Result) -> dict[str, bytes]:
    """The public figures of the day's next revision, given all that earlier ones have shown."""
    if revision == 1:
        return public_files(result)
    earlier = [_result_of(store, day, number) for number in range(1, revision)]
    return {
        CURVES: _curves(store, day, earlier, result),
        "volumes.csv": discreet_volumes(result, earlier),
        "side_payments.csv": discreet_side_payments(result, earlier),
    }


def release_curves(store: Store, pointer: Pointer) -> None:
    """If the day is final and its revision's curves were held back, put them beside its prices."""
    manifest = manifest_of(store, day := date.fromisoformat(pointer["day"]), pointer["revision"])
    if pointer["status"] == FINAL and (curves := held_curves(store, manifest)):
        store.put(DayKeys(day).released_curves(manifest["edition"]), curves)


def _result_of(store: Store, day: date, revision: int) -> Result | None:
    with suppress(Corrupt):  # that must not stop the correction that mends it
        return published_result(store, day, revision)
    return None


def _curves(store: Store, day: date, earlier: list[Result | None], result: Result) -> bytes:
    """The latest curves that the public has had, moved; if it has had none, the result's."""
    for revision, then in reversed(list(enumerate(earlier, 1))):
        if not then:
            return NO_CURVES
        shown = public_files_of(store, manifest_of(store, day, revision))[CURVES]
        if shown != NO_CURVES:
            return moved_curves(shown, then.prices, result)
    return public_files(result)[CURVES]
