"""Raising and reading alerts."""

from datetime import UTC, date, datetime

from storage import documents
from storage.base import Store
from storage.documents import Document
from storage.keys import DayKeys

INFO, WARNING, CRITICAL = "info", "warning", "critical"

KINDS = {
    "submission_refusals": (
        INFO,
        "The receipt lists them. The participant can send the file again before the gate.",
    ),
    "unreadable_file": (WARNING, "Tell the participant to send a readable file before the gate."),
    "late_file": (
        WARNING,
        "It is left out. If the fault is the market's and the day is not closed, postpone the"
        " gate.",
    ),
    "refused_bids": (
        WARNING,
        "Read the refusals in the report, and expect objections from those participants.",
    ),
    "data_quality": (
        WARNING,
        "Ask the participant whether the bids are meant. If not, hold the day and correct it.",
    ),
    "result_warning": (
        WARNING,
        "Look at the report before objections end, and hold the day if in doubt.",
    ),
    "fallback_result": (
        WARNING,
        "The result is valid. If the gap matters, run `dayahead correct` with more time.",
    ),
    "check_skipped": (
        WARNING,
        "The result is verified all the same. Look at its prices yourself, and report the fault.",
    ),
    "day_held": (
        WARNING,
        "Settle the objection, correct the day if need be, then run `dayahead finalise`.",
    ),
    "misplaced_file": (
        WARNING,
        "It counts for no day. Tell its sender to use inbox/YYYY-MM-DD/PARTICIPANT/.",
    ),
    "gate_moved_earlier": (
        WARNING,
        "Tell the participants. If it was a slip, postpone the gate again.",
    ),
    "day_corrected": (WARNING, "Tell the participants that a new revision is published."),
    "day_reopened": (WARNING, "Tell the participants that bids are taken again, and until when."),
    "large_refusal": (
        CRITICAL,
        "The day is cleared without those bids. If they were meant, hold the day and run"
        " `dayahead correct --participant`.",
    ),
    "day_halted": (
        CRITICAL,
        "Nothing is published. Mend the cause, then run `dayahead correct` with a book, rules"
        " or a refused share.",
    ),
    "stage_failed": (
        CRITICAL,
        "Mend the cause, then run `dayahead run`, which resumes. If an artefact is damaged, "
        "run `dayahead correct`.",
    ),
    "component_died": (
        CRITICAL,
        "It is restarted. Read its log; if it keeps dying, the platform stops.",
    ),
    "book_overdue": (
        CRITICAL,
        "Check Airflow and the store. `dayahead close` and `dayahead run` work without Airflow.",
    ),
    "result_overdue": (
        CRITICAL,
        "See `dayahead status`. `dayahead run` finishes the day without Airflow.",
    ),
    "final_overdue": (CRITICAL, "If no objection is open, run `dayahead finalise`."),
}


def raise_alert(store: Store, day: date, kind: str, cause: str, about: str = "") -> None:
    """Store one alert for each day, kind and `about`, however often this is called."""
    severity, action = KINDS[kind]
    name = f"{kind}-{documents.sha256(about.encode())[:12]}"
    alert = {
        "id": name,
        "day": day.isoformat(),
        "kind": kind,
        "severity": severity,
        "cause": cause,
        "action": action,
        "raised": datetime.now(UTC).isoformat(),
    }
    store.create(f"{DayKeys(day).alerts}{name}.json", documents.seal(alert))


def alerts_of(store: Store, day: date) -> list[Document]:
    found = [documents.unseal(store.get(e.key), e.key) for e in store.entries(DayKeys(day).alerts)]
    return sorted(found, key=lambda alert: alert["raised"])
