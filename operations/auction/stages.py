"""The stages of a stored day. Each reads the store, writes its record, and is safe to repeat."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from time import monotonic

from clearing.book import BOOK_COLUMNS
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.auction.failures import optional_work
from operations.auction.file_fates import fates_of
from operations.bidding.history import history_of
from operations.bidding.usual_bids import NOTHING, compare_with
from operations.common.errors import DayHalted
from operations.day.closure import COUNTED, frozen_rows
from operations.day.published import recent_prices
from operations.day.run import (
    CHECKS,
    VALIDATE,
    VERIFY,
    ChecksRecord,
    PreprocessRecord,
    Run,
    StoredFinding,
    ValidateRecord,
    VerifyRecord,
    pack,
    stage_document,
    stage_run,
)
from operations.results.report.day import halted_report
from operations.solving.conclusion import conclude
from operations.solving.runs import FAILED, TIME_LIMIT, StageRun, run_preprocess, run_repair
from operations.solving.settings import FULL, LANE_OF, PREPROCESS, REPAIR
from operations.solving.solver import Solver, Watcher
from operations.solving.worker import WorkerPool
from storage import documents
from storage.tables import to_parquet
from validation.quality import PROFILE_COLUMNS, profile_of
from validation.range_rules import Finding
from validation.reading.notes import Note
from validation.result_checks import check_result
from validation.screening import REFUSED_COLUMNS, screen

CHECKPOINT_SECONDS = 5


def validate(run: Run) -> None:
    """Screen the run's book, record the outcome, and alert on refusals and findings.

    Raises `DayHalted` if the book is not fit to clear, and then no later stage can run.
    """
    record = run.load(VALIDATE, ValidateRecord) or run.record(VALIDATE, _validate(run))
    if record["halt"]:
        raise_alert(run.market.store, run.day, AlertKind.DAY_HALTED, record["halt"], run.key)
        raise DayHalted(f"{run.day} is halted: {record['halt']}")
    if count := record["refused_count"]:
        cause = f"{count:,} of {record['bid_count']:,} bids are refused; the rest go on to clear"
        raise_alert(run.market.store, run.day, AlertKind.REFUSED_BIDS, cause, run.key)
    _alert_findings(run, AlertKind.LARGE_REFUSAL, record.get("large_refusals", []))
    waiting = {one["finding"] for one in record.get("unusual", [])}
    _alert_findings(
        run, AlertKind.DATA_QUALITY, [f for f in record["findings"] if f[1] not in waiting]
    )


def _validate(run: Run) -> ValidateRecord:
    from validation.expectations import Suite

    bids, store = Suite("bids"), run.market.store
    screening = screen(frozen_rows(store, run.plan["book"]), run.rules, bids)
    halt, profile = screening.halt_cause(run.plan["max_refused_share"]), profile_of(screening.book)
    compared = NOTHING
    with optional_work(run, "the data-quality suite"):
        compared = compare_with(history_of(store, run.day, run.rules.periods), screening.book)
    found, suites = compared.findings(), documents.seal({"bids": bids.document} | compared.suites)
    report = None
    if halt:
        page = halted_report(run.day, halt, screening.refused, found, fates_of(run), _notes(run))
        report = run.keep("report.html", page)
    return {
        "halt": halt,
        "report": report,
        "bid_count": screening.bid_count,
        "refused_count": len(screening.refused),
        "book": run.keep("book.parquet", to_parquet(screening.book.rows, BOOK_COLUMNS)),
        "refused": run.keep("refused.parquet", to_parquet(screening.refused, REFUSED_COLUMNS)),
        "profile": run.keep("profile.parquet", to_parquet(profile, PROFILE_COLUMNS)),
        "expectations": run.keep("expectations.json", suites),
        "findings": found,
        "unusual": compared.unusual,
        "large_refusals": screening.large_refusals(run.plan["max_refused_share"]),
    }


def _notes(run: Run) -> list[Note]:
    counted = [file for file in run.plan["submissions"] if file["fate"] == COUNTED]
    return [note for file in counted for note in file.get("notes", [])]


def preprocess(run: Run) -> None:
    """Store the solver's arrays and a first valid matching, unless that is done."""
    if not run.load(PREPROCESS):
        prepared, first = run_preprocess(run.screening.book)
        arrays = run.keep("problem.npz", pack(prepared))
        record: PreprocessRecord = {**stage_document(first), "arrays": arrays}
        run.record(PREPROCESS, record)


def solve(
    run: Run,
    stages: Sequence[str],
    deadline: float,
    pool: WorkerPool,
    watch: Watcher = lambda *_: None,
) -> list[StageRun]:
    """Run stages side by side until `deadline`, by `time.monotonic`. Failures are recorded."""
    earlier = run.stage_runs()
    saved_try, saved_at = -float("inf"), monotonic()

    def checkpoint(stage: str, step: StageRun | None) -> None:
        nonlocal saved_try, saved_at
        watch(stage, step)
        if stage != FULL or not step or not step.outcome:
            return
        if step.outcome.surplus_try > saved_try or monotonic() > saved_at + CHECKPOINT_SECONDS:
            saved_try, saved_at = step.outcome.surplus_try, monotonic()
            run.market.store.put(run.checkpoint_key(stage), documents.seal(stage_document(step)))

    if waiting := [stage for stage in stages if stage not in earlier]:
        ran = Solver(run.settings, pool).run(waiting, run.prepared, earlier, deadline, checkpoint)
        for stage, ended in ran.items():
            earlier[stage] = stage_run(
                run.record(stage, stage_document(_furthest(run, stage, ended)))
            )
    return [earlier[stage] for stage in stages]


def _furthest(run: Run, stage: str, ended: StageRun) -> StageRun:
    """The stage's outcome; from its checkpoint, if it was cut short and that has more steps.

    An attempt that was killed may have come further than the one that ended.
    """
    saved = run.checkpoint(stage)
    if saved and saved.steps > ended.steps and ended.ending in (FAILED, TIME_LIMIT):
        return replace(saved, ending=ended.ending, error=ended.error)
    return ended


def repair(run: Run) -> None:
    """Record as failed any stage that never reported, then repair what the others found."""
    if run.load(REPAIR):
        return
    prepared = run.prepared
    for stage in LANE_OF.keys() - run.stage_runs().keys():
        lost = StageRun(FAILED, error="it was killed before it could report")
        run.record(stage, stage_document(_furthest(run, stage, lost)))
    run.record(REPAIR, stage_document(run_repair(prepared, run.stage_runs())))


def verify(run: Run) -> None:
    """Store the best result that passes the verifier, unless that is done.

    It alerts if a stage had trouble, or if the solvers disagree.
    """
    if not run.load(VERIFY):
        run.require(REPAIR)
        result = conclude(run.screening, run.prepared, run.stage_runs(), run.settings, run.day)
        result.summary["notes"] = _notes(run)
        files = {name: run.keep(name, data) for name, data in result.files().items()}
        run.record(VERIFY, VerifyRecord(files=files))
    if disputed := run.result.summary.get("disagreements"):
        cause = f"{'; '.join(disputed)}. The result is valid, but is not called optimal"
        raise_alert(run.market.store, run.day, AlertKind.SOLVERS_DISAGREE, cause, run.key)
    if troubles := run.result.troubles():
        cause = (
            f"{'; '.join(troubles)}. The result is {run.result.status}, with a gap of "
            f"{run.result.gap_try:,.2f} {run.rules.currency}"
        )
        raise_alert(run.market.store, run.day, AlertKind.FALLBACK_RESULT, cause, run.key)


def check(run: Run) -> None:
    """Run the result suite, record its findings and alert on them. They only warn."""
    if not (record := run.load(CHECKS, ChecksRecord)):
        from validation.expectations import Suite

        suite, result = Suite("result"), run.result
        recent = list(recent_prices(run.market.store, run.day).values())
        found = check_result(result.prices, result.decisions, result.summary, recent, suite)
        stored = run.keep("expectations.json", documents.seal({"result": suite.document}))
        record = run.record(CHECKS, ChecksRecord(findings=found, expectations=stored))
    _alert_findings(run, AlertKind.RESULT_WARNING, record["findings"])


def _alert_findings(run: Run, kind: AlertKind, findings: Sequence[StoredFinding]) -> None:
    """Raise one alert for each check, however many rows it found."""
    for name, group in groupby(map(Finding._make, findings), lambda found: found.check):
        messages = [found.message for found in group]
        cause = "; ".join(messages[:5] + [f"and {len(messages) - 5} more"] * (len(messages) > 5))
        cause = cause if name == kind else f"{name}: {cause}"
        raise_alert(run.market.store, run.day, kind, cause, run.key + name)
