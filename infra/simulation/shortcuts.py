"""What the simulation changes in the product so as to be quick. None of it changes an answer.

Files are read in this process, and each pure function of a few small tables is worked out once.
Requests are made one at a time, since the world decides whose turn it is.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from clearing.rules import RuleSet
from operations.alerts import records, spool
from operations.bidding import examination, receipts
from operations.bidding.examination import Case, Findings
from operations.bidding.history import NO_HISTORY
from operations.bidding.terms import Terms
from operations.common import market
from operations.participants.eligibility import Eligibility
from storage import threads
from storage.memory import MemoryStore
from storage.tables import from_parquet
from validation.reading.draft import ROW_COLUMNS
from validation.rule_sets import load_rules

_findings: dict[Hashable, tuple[dict[str, Any], Findings]] = {}
_rows_before: dict[Hashable, pd.DataFrame | None] = {}
_real_rows_before, _real_apply = Terms.rows_before, Eligibility.apply
_faults: dict[Hashable, dict[str, Any]] = {}


@contextmanager
def shortcuts() -> Iterator[None]:
    spools = MemoryStore(), MemoryStore()
    with ExitStack() as stack:
        for owner, name, new in (
            (threads, "AT_ONCE", 1),
            (examination, "read_in_isolation", _examine_once),
            (receipts, "from_parquet", lambda data, _: _rows_in(data)),
            (Terms, "rows_before", _rows_before_once),
            (Eligibility, "apply", _admit_once),
            (Terms, "own_history", lambda *_: NO_HISTORY),
            (market, "load_rules", cache(load_rules)),
            (spool, "spools_of", lambda _: spools),
            (records, "spools_of", lambda _: spools),
        ):
            stack.enter_context(patch.object(owner, name, new))
        yield


@contextmanager
def forgetting() -> Iterator[None]:
    """Keep what is worked out under a planted fault apart from what is without."""
    with patch.dict(_rows_before, clear=True):
        yield


def _examine_once(
    file: str, _: object, examine: Callable[[Case], Findings], case: Case
) -> Findings:
    before = None if case.before is None else case.before.attrs["contents"]
    key = file, case.data, case.overtaken, case.all_or_nothing, before
    if key not in _findings:
        found = examine(case._replace(record=case.record.copy()))
        filled = {name: v for name, v in found.record.items() if v != case.record.get(name, ...)}
        _findings[key] = filled, found
    filled, found = _findings[key]
    return found._replace(record=case.record | filled)  # type: ignore[arg-type]


def _rows_before_once(
    terms: Terms, new: receipts.Receipt, own: Sequence[receipts.SubmissionRecord]
) -> pd.DataFrame | None:
    carried = terms.reopening and terms.reopening["book"]["sha256"]
    key = (
        new["participant"],
        carried,
        *(r["rows"]["sha256"] for r in own if r["rows"]),
        *(tuple(r["bid_types"]) for r in own),
    )
    if key not in _rows_before:
        if (rows := _real_rows_before(terms, new, own)) is not None:
            rows = rows.copy()
            rows.attrs["contents"] = tuple(zip(rows["bid_type"], rows["quantity"], strict=True))
        _rows_before[key] = rows
    return _rows_before[key]


def _admit_once(
    eligibility: Eligibility, rows: pd.DataFrame, rules: RuleSet, with_collateral: bool = True
) -> pd.DataFrame:
    """A limit asks only whose each row is, its lots and its priority."""
    ranks = np.unique(rows["submission"], return_inverse=True)[1]
    key = *(tuple(rows[name].tolist()) for name in ("participant", "bid_id", "quantity")), *ranks
    if key not in _faults:
        marked = _real_apply(eligibility, rows, rules, with_collateral)
        _faults[key] = (
            {} if marked is rows else {n: marked[n].array for n in ("fault", "fault_message")}
        )
    return rows.assign(**_faults[key]) if _faults[key] else rows


@lru_cache(10_000)
def _rows_in(data: bytes) -> pd.DataFrame:
    return from_parquet(data, ROW_COLUMNS)
