"""What became of each file that was sent for a day: counted, superseded, late or unread."""

from collections.abc import Sequence
from datetime import date

from operations.bidding import receipts
from operations.bidding.arrivals import sender_of, unrecorded
from operations.bidding.receipts import SubmissionRecord
from operations.bidding.standing import every_file, file_identity
from operations.day.closure import ListedFile
from operations.day.run import Run
from operations.results.report.day import FileFate
from storage.base import Corrupt, Store

UNFINISHED = "unfinished"


def fates_of(run: Run) -> list[FileFate]:
    """What became of each of the day's files, for the run's report.

    A damaged record must not cost the report: then only the plan's files are given, without counts.
    """
    store, files = run.market.store, run.plan["submissions"]
    try:
        return file_fates(store, run.day, files, receipts.records(store, run.day))
    except Corrupt:
        return [_fate(file, None) for file in files]


def file_fates(
    store: Store, day: date, in_force: Sequence[ListedFile], sent: Sequence[SubmissionRecord]
) -> list[FileFate]:
    """What became of each file: those in force or with a receipt, then those with none."""
    records = {file_identity(record): record for record in sent}
    listed = every_file(store, day, in_force, sent)
    named = {file["file"] for file in listed}
    return [_fate(file, records.get(file_identity(file))) for file in listed] + [
        FileFate(
            file=entry.key,
            participant=sender_of(entry.key) or "",
            received=entry.arrived.isoformat(),
            fate=UNFINISHED,
            bids=None,
            refused=None,
            error="it has no receipt: it is half-sent, one of a flood, or has only just come",
        )
        for entry in unrecorded(store, day)
        if entry.key not in named
    ]


def _fate(file: ListedFile, record: SubmissionRecord | None) -> FileFate:
    return {
        "file": file["file"],
        "participant": file["participant"],
        "received": file["received"],
        "fate": file["fate"],
        "bids": record["bids"] if record else None,
        "refused": len(record["refused"]) if record else None,
        "error": record["error"] if record else None,
    }
