"""Raising and reading alerts."""

from contextlib import suppress
from datetime import date

from operations.alerts.spool import spools_of
from storage import clock, documents
from storage.base import Store, StoreError
from storage.documents import Stored
from storage.keys import ALERTS, DayKeys

INFO, WARNING, CRITICAL = "info", "warning", "critical"
QUIET = "quiet-"
"""An alert whose id starts so is listed, and sent to no channel."""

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
    "unusual_bids": (
        WARNING,
        "Ask the participant now whether the bids are meant. It can resend until the gate.",
    ),
    "missing_bidders": (
        WARNING,
        "Call the largest. `dayahead bids` lists all who are missing, and any file that failed.",
    ),
    "preview_failed": (
        WARNING,
        "The day goes on without it. Look at `dayahead bids` yourself, and report the fault.",
    ),
    "would_halt": (
        CRITICAL,
        "Mend the cause before the gate, or postpone it. `dayahead bids` shows the refusals.",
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
    "objection": (
        WARNING,
        "Read it with `dayahead objections`, and accept or reject it. Until then the day waits.",
    ),
    "objections_ignored": (INFO, "Nothing, unless the participant has a case: then hold the day."),
    "collateral_short": (
        WARNING,
        "If the bank is wrong, give new figures and run `dayahead correct --readmit`.",
    ),
    "collateral_missing": (WARNING, "Nobody is refused for it. Ask the bank for its figures."),
    "collateral_unusable": (
        WARNING,
        "Ask the bank, and run `dayahead collateral` before the gate.",
    ),
    "notice_failed": (INFO, "Ask the participant for an address, and import the register again."),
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
    "solvers_disagree": (
        CRITICAL,
        "A solver's proof is false, so a better result may exist. Hold the day, run `dayahead"
        " correct --dry-run`, and report the fault.",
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
    "platform_stopped": (
        CRITICAL,
        "Nothing runs by itself now. Mend the cause, then run `dayahead up`.",
    ),
    "store_failed": (
        CRITICAL,
        "No bid is answered and nothing is published. Free space, or bring the store back, then"
        " run `dayahead check`.",
    ),
    "password_guessing": (
        WARNING,
        "The tries are slowed down. If the password may be weak, run `dayahead users password`.",
    ),
    "pruning_failed": (WARNING, "The market goes on, but the disk will fill. Mend the cause."),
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


class Alert(Stored):
    id: str
    day: str
    kind: str
    severity: str
    cause: str
    action: str
    raised: str


def new_alert(day: date, kind: str, cause: str, about: str = "") -> Alert:
    severity, action = KINDS[kind]
    return Alert(
        id=f"{kind}-{documents.sha256(about.encode(errors='backslashreplace'))[:12]}",
        day=day.isoformat(),
        kind=kind,
        severity=severity,
        cause=cause,
        action=action,
        raised=clock.now().isoformat(),
    )


def raise_alert(store: Store, day: date, kind: str, cause: str, about: str = "") -> None:
    """Store one alert for each day, kind and `about`, however often this is called.

    If the store refuses it, the error is raised, but the alert is spooled and still gets sent.
    """
    alert = new_alert(day, kind, cause, about)
    try:
        _put(store, alert)
    except StoreError:
        spool_alert(store, alert)
        raise


def raise_quietly(store: Store, day: date, kind: str, cause: str, about: str) -> None:
    alert = new_alert(day, kind, cause, about)
    action = "Nothing: none of this moves a price by 1%, so no channel is told."
    _put(store, {**alert, "id": QUIET + alert["id"], "severity": INFO, "action": action})


def spool_alert(store: Store, alert: Alert) -> None:
    for spool in spools_of(store):
        with suppress(StoreError):
            _put(spool, alert)
            return


def spooled_alerts(store: Store) -> list[Alert]:
    """All that this machine has spooled for a store, whether or not it has them by now."""
    found = []
    for spool in spools_of(store):
        with suppress(StoreError):
            found += [read_alert(spool, entry.key) for entry in spool.entries(ALERTS)]
    return found


def unfiled_alerts(store: Store, stored: list[Alert], day: date | None) -> list[Alert]:
    """Those of a day, or of all, that are spooled here and are not among the stored."""
    known = {(alert["day"], alert["id"]) for alert in stored}
    return [
        alert
        for alert in spooled_alerts(store)
        if (alert["day"], alert["id"]) not in known and (not day or alert["day"] == str(day))
    ]


def _put(shelf: Store, alert: Alert) -> None:
    shelf.create(f"{ALERTS}{alert['day']}/{alert['id']}.json", documents.seal(alert))


def read_alert(store: Store, key: str) -> Alert:
    return documents.unseal(store.get(key), key, Alert)


def alerts_of(store: Store, day: date) -> list[Alert]:
    found = [read_alert(store, entry.key) for entry in store.entries(DayKeys(day).alerts)]
    return sorted(found, key=lambda alert: alert["raised"])
