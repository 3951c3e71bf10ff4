"""One attempt to clear a stored day: its plan, and the record that each stage leaves."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import inf, isfinite
from typing import Any, NotRequired, TypedDict, overload

import numpy as np

from clearing.book import BOOK_COLUMNS, Book
from clearing.network import Network
from clearing.problem import ARRAYS, Domain, Outcome, Prepared, Problem
from clearing.rules import PRICINGS, RuleSet
from operations.common.errors import DayHalted, MarketError
from operations.common.market import Market
from operations.day.closure import EligibilityInputs, ListedFile
from operations.results.result import Result
from operations.solving.runs import StageRun
from operations.solving.settings import LANE_OF, PREPROCESS, REPAIR, SolveSettings
from storage import documents
from storage.documents import Document, Reference, Shape, Stored
from storage.keys import DayKeys
from storage.tables import from_parquet
from validation.habits import Unusual
from validation.rule_sets import rules_from
from validation.screening import REFUSED_COLUMNS, Screening

PLAN, VALIDATE, VERIFY, CHECKS = "plan", "validate", "verify", "checks"
SOLVING = (PREPROCESS, *LANE_OF, REPAIR)

StoredFinding = Sequence[str]
"""A `Finding`, which JSON holds as a list."""


class PlanSettings(TypedDict):
    """The solver's settings that a plan fixes: the time limit in seconds, and the gap in TRY."""

    time_limit: float
    gap_try: float


class Plan(Stored):
    """A run's first record: the book and rules to clear, and the revision that it is to become."""

    book: Reference
    rules: dict[str, Any]
    submissions: list[ListedFile]
    settings: PlanSettings
    max_refused_share: float
    revision: int
    supersedes: Reference | None
    """The manifest that the pointer must still name when this run is published."""
    reason: str | None
    amends_final: bool
    admission: NotRequired[EligibilityInputs]
    objections: NotRequired[list[str]]
    """The accepted ones that it answers."""
    auction: NotRequired[int]
    after_reopening: NotRequired[bool]
    """It is a later auction's first run: it has a reason, but is no correction."""
    holds_curves: NotRequired[bool]
    """The public is to get its curves only once the day is final."""


class ValidateRecord(Stored):
    """The record of validation: the valid and refused bids, the findings, and any cause to halt."""

    halt: str | None
    report: Reference | None
    """Only a halted day has one."""
    bid_count: int
    refused_count: int
    book: Reference
    refused: Reference
    profile: Reference
    expectations: Reference
    findings: Sequence[StoredFinding]
    large_refusals: NotRequired[Sequence[StoredFinding]]
    unusual: NotRequired[list[Unusual]]
    """Those of the findings whose alerts wait for their effect to be measured."""


class StoredOutcome(TypedDict):
    """A stage's `Outcome` as JSON holds it."""

    matching: list[int]
    surplus_try: float
    bound_try: float | None
    """None for infinity, which JSON cannot hold."""
    work: int


class StageRecord(Stored):
    """A solving stage's `StageRun`, or a checkpoint of it."""

    ending: str
    outcome: StoredOutcome | None
    steps: int
    seconds: float
    error: str | None


class PreprocessRecord(StageRecord):
    """The record of preprocessing, which also names the arrays that `pack` made."""

    arrays: Reference


class VerifyRecord(Stored):
    """The record of verification: the verified result's files, by name."""

    files: dict[str, Reference]


class ChecksRecord(Stored):
    """The record of the result suite: its findings, and the file of its full results."""

    findings: Sequence[StoredFinding]
    expectations: Reference


class ReportRecord(Stored):
    """The record of the operator's report, which names the stored page."""

    file: Reference


@dataclass(frozen=True)
class Run:
    """One attempt to clear a day, through which its stages' records and files are read and written.

    A stage is done when its record exists. Records are written once and never change.
    """

    market: Market
    day: date
    number: int

    @classmethod
    def at(cls, market: Market, key: str) -> "Run":
        """The run whose `key` this is."""
        return cls(market, DayKeys.of(key).day, int(key.split("/")[-2]))

    @property
    def key(self) -> str:
        """The prefix of the run's records and files in the store, ending in a slash."""
        return DayKeys(self.day).run(self.number)

    @overload
    def load(self, stage: str) -> Document | None: ...
    @overload
    def load(self, stage: str, shape: type[Shape]) -> Shape | None: ...
    def load(self, stage: str, shape: object = None) -> Mapping[str, Any] | None:
        """The stage's record; None if it is not done. `shape` only informs the type checker."""
        return documents.load(self.market.store, f"{self.key}{stage}.json")

    @overload
    def require(self, stage: str) -> Document: ...
    @overload
    def require(self, stage: str, shape: type[Shape]) -> Shape: ...
    def require(self, stage: str, shape: object = None) -> Mapping[str, Any]:
        """The stage's record. Raises `MarketError` if the stage has not run."""
        if (record := self.load(stage)) is None:
            raise MarketError(f"{self.day}: stage {stage} has not run")
        return record

    def record(self, stage: str, document: Shape) -> Shape:
        """Store the stage's record unless it has one, and give the one that is stored."""
        return documents.record(self.market.store, f"{self.key}{stage}.json", document)

    def keep(self, name: str, data: bytes) -> Reference:
        """Store a file of the run under a key that holds its hash, and give the reference to it."""
        return documents.keep_by_content(self.market.store, f"{self.key}files/", name, data)

    def fetch(self, reference: Reference) -> bytes:
        """The bytes that a reference names. Raises `Corrupt` if they are missing or changed."""
        return documents.fetch(self.market.store, reference)

    @cached_property
    def plan(self) -> Plan:
        """The run's stored plan. Raises `MarketError` if it has none."""
        return self.require(PLAN, Plan)

    @property
    def auction(self) -> int:
        """The number of the auction whose book the run clears, from 1."""
        return self.plan.get("auction", 1)

    @property
    def rules(self) -> RuleSet:
        """The rule set that the plan fixed."""
        return rules_from(self.plan["rules"])

    @property
    def settings(self) -> SolveSettings:
        """The solver's settings: the plan's time limit and gap, and otherwise the defaults."""
        return SolveSettings(**self.plan["settings"])

    @cached_property
    def screening(self) -> Screening:
        """The valid and the refused bids, as validation stored them.

        Raises `DayHalted` if validation halted the day, so that no later stage can run.
        """
        record = self.require(VALIDATE, ValidateRecord)
        refused = from_parquet(self.fetch(record["refused"]), REFUSED_COLUMNS)
        if record["halt"]:
            raise DayHalted(f"{self.day} is halted: {record['halt']}", refused)
        book = Book(from_parquet(self.fetch(record["book"]), BOOK_COLUMNS), self.rules)
        return Screening(book, refused, record["bid_count"])

    @cached_property
    def prepared(self) -> Prepared:
        """The problem as preprocessing stored it. Raises `MarketError` if that has not run."""
        record = self.require(PREPROCESS, PreprocessRecord)
        assert record["outcome"], "preprocessing always gives a matching"
        pricing = PRICINGS.index(self.rules.pricing)
        with np.load(io.BytesIO(self.fetch(record["arrays"]))) as arrays:
            problem = Problem(*(arrays[name] for name in ARRAYS))._replace(pricing=pricing)
            if self.rules.lines:
                *tables, digest = (arrays[f"network_{name}"] for name in Network._fields)
                problem = problem._replace(network=Network._make([*tables, int(digest)]))
            return Prepared(
                problem,
                arrays["reference_prices"],
                Domain(*(arrays[name] for name in Domain._fields)),
                _outcome(record["outcome"]),
            )

    @cached_property
    def result(self) -> Result:
        """The verified result, published or not. Raises `MarketError` if there is none yet."""
        files = self.require(VERIFY, VerifyRecord)["files"]
        return Result.from_files({name: self.fetch(file) for name, file in files.items()}, self.key)

    def checkpoint_key(self, stage: str) -> str:
        """The key under which a stage saves its latest step while it runs."""
        return f"{self.key}{stage}.checkpoint.json"

    def checkpoint(self, stage: str) -> StageRun | None:
        """The latest step that a stage saved while it ran."""
        saved = documents.load(self.market.store, self.checkpoint_key(stage), StageRecord)
        return stage_run(saved) if saved else None

    def stage_runs(self) -> dict[str, StageRun]:
        """The records of the solving stages that are done, by stage."""
        records = {stage: self.load(stage, StageRecord) for stage in SOLVING}
        return {stage: stage_run(record) for stage, record in records.items() if record}


def pack(prepared: Prepared) -> bytes:
    """The prepared problem's arrays as a compressed `.npz` file, which `Run.prepared` reads."""
    arrays = {name: getattr(prepared.problem, name) for name in ARRAYS} | prepared.domain._asdict()
    if network := prepared.problem.network:
        arrays |= {f"network_{name}": part for name, part in network._asdict().items()}
    file = io.BytesIO()
    np.savez_compressed(file, reference_prices=prepared.reference_prices, **arrays)
    return file.getvalue()


def stage_document(run: StageRun) -> StageRecord:
    """A `StageRun` as a record to store. `stage_run` is the inverse."""
    found: StoredOutcome | None = None
    if run.outcome:
        found = {
            "matching": run.outcome.matching.tolist(),
            "surplus_try": run.outcome.surplus_try,
            "bound_try": float(bound) if isfinite(bound := run.outcome.bound_try) else None,
            "work": run.outcome.work,
        }
    return {
        "ending": run.ending,
        "outcome": found,
        "steps": run.steps,
        "seconds": run.seconds,
        "error": run.error,
    }


def stage_run(document: StageRecord) -> StageRun:
    """The `StageRun` that a stored record or checkpoint holds."""
    found = _outcome(document["outcome"]) if document["outcome"] else None
    return StageRun(
        document["ending"], found, document["steps"], document["seconds"], document["error"]
    )


def _outcome(found: StoredOutcome) -> Outcome:
    bound = inf if found["bound_try"] is None else found["bound_try"]
    return Outcome(
        np.array(found["matching"], dtype=np.int64), found["surplus_try"], bound, found["work"]
    )
