"""Showing how far a range of days has come."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Record = dict[str, Any]


def shown(records: Iterable[Record], total: int, tell: Callable[[str], None]) -> Iterator[Record]:
    """Yield the days' records, and show the progress through them.

    On a terminal that is a bar with the time left. Elsewhere, `tell` gets a line for each day that
    is stored.
    """
    if not sys.stderr.isatty():
        for done, record in enumerate(records, start=1):
            if record["outcome"] != "missing":
                tell(f"[{done}/{total}] {record['day']}")
            yield record
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("clearing", total=total)
    with bar:
        for record in records:
            bar.update(task, advance=1, description=record["day"])
            bar.stop()  # the caller prints
            yield record
            bar.start()
