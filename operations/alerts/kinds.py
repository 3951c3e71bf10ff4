"""Every kind of alert, with its severity and what to do. docs/alerts.md lists the same."""

from enum import StrEnum
from typing import Self

INFO, WARNING, CRITICAL = "info", "warning", "critical"


class AlertKind(StrEnum):
    """A kind of alert. As text it is the name under which it is stored and shown."""

    severity: str
    action: str
    """What the operator should do."""

    def __new__(cls, stored_name: str, severity: str, action: str) -> Self:
        """Make a member whose text is its stored name, and that has a severity and an action."""
        kind = str.__new__(cls, stored_name)
        kind._value_, kind.severity, kind.action = stored_name, severity, action
        return kind

    SUBMISSION_REFUSALS = (
        "submission_refusals",
        INFO,
        "The receipt lists them. The participant can send the file again before the gate.",
    )
    UNREADABLE_FILE = (
        "unreadable_file",
        WARNING,
        "Tell the participant to send a readable file before the gate.",
    )
    LATE_FILE = (
        "late_file",
        WARNING,
        "It is left out. If the fault is the market's and the day is not closed, postpone the"
        " gate.",
    )
    FILE_SHUT_OUT = (
        "file_shut_out",
        CRITICAL,
        "The fault is the market's. Unless the gate has moved by itself, reopen the day: the file"
        " then counts.",
    )
    GATE_MOVED = (
        "gate_moved",
        CRITICAL,
        "Look into the store's fault. To close before the new gate, use close.",
    )
    REFUSED_BIDS = (
        "refused_bids",
        WARNING,
        "Read the refusals in the report, and expect objections from those participants.",
    )
    DATA_QUALITY = (
        "data_quality",
        WARNING,
        "Ask the participant whether the bids are meant. If not, hold the day and correct it.",
    )
    UNUSUAL_BIDS = (
        "unusual_bids",
        WARNING,
        "Ask the participant now whether the bids are meant. It can resend until the gate.",
    )
    MISSING_BIDDERS = (
        "missing_bidders",
        WARNING,
        "Call the largest. `dayahead bids` lists all who are missing, and any file that failed.",
    )
    PREVIEW_FAILED = (
        "preview_failed",
        WARNING,
        "The day goes on without it. Look at `dayahead bids` yourself, and report the fault.",
    )
    WOULD_HALT = (
        "would_halt",
        CRITICAL,
        "Mend the cause before the gate, or postpone it. `dayahead bids` shows the refusals.",
    )
    LINES_MISSING = (
        "lines_missing",
        CRITICAL,
        "Give them with `dayahead lines` before the gate. Without them the day is cleared as one"
        " zone, and would have to be corrected.",
    )
    RESULT_WARNING = (
        "result_warning",
        WARNING,
        "Look at the report before objections end, and hold the day if in doubt.",
    )
    FALLBACK_RESULT = (
        "fallback_result",
        WARNING,
        "The result is valid. If the gap matters, run `dayahead correct` with more time.",
    )
    CHECK_SKIPPED = (
        "check_skipped",
        WARNING,
        "The result is verified all the same. Look at its prices yourself, and report the fault.",
    )
    DAY_HELD = (
        "day_held",
        WARNING,
        "Settle the objection, correct the day if need be, then run `dayahead finalise`.",
    )
    APPROVAL_NEEDED = (
        "approval_needed",
        WARNING,
        "Look at the request at the desk. To approve it, take the very same step.",
    )
    OBJECTION = (
        "objection",
        WARNING,
        "Read it with `dayahead objections`, and accept or reject it. Until then the day waits.",
    )
    OBJECTIONS_IGNORED = (
        "objections_ignored",
        INFO,
        "Nothing, unless the participant has a case: then hold the day.",
    )
    COLLATERAL_SHORT = (
        "collateral_short",
        WARNING,
        "If the bank is wrong, give new figures and run `dayahead correct --readmit`.",
    )
    COLLATERAL_MISSING = (
        "collateral_missing",
        WARNING,
        "Nobody is refused for it. Ask the bank for its figures.",
    )
    COLLATERAL_UNUSABLE = (
        "collateral_unusable",
        WARNING,
        "Ask the bank, and run `dayahead collateral` before the gate.",
    )
    NOTICE_FAILED = (
        "notice_failed",
        INFO,
        "Ask the participant for an address, and import the register again.",
    )
    MISPLACED_FILE = (
        "misplaced_file",
        WARNING,
        "It counts for no day. Tell its sender to use inbox/YYYY-MM-DD/PARTICIPANT/.",
    )
    GATE_MOVED_EARLIER = (
        "gate_moved_earlier",
        WARNING,
        "The participants are told. If it was a slip, postpone the gate again.",
    )
    DAY_CORRECTED = (
        "day_corrected",
        WARNING,
        "The participants are told. Expect objections to the new revision.",
    )
    DAY_REOPENED = (
        "day_reopened",
        WARNING,
        "The participants are told. Call those whose bids are to change.",
    )
    LARGE_REFUSAL = (
        "large_refusal",
        CRITICAL,
        "The day is cleared without those bids. If they were meant, hold the day and run"
        " `dayahead correct --participant`.",
    )
    SOLVERS_DISAGREE = (
        "solvers_disagree",
        CRITICAL,
        "A solver's proof is false, so a better result may exist. Hold the day, run `dayahead"
        " correct --dry-run`, and report the fault.",
    )
    DAY_HALTED = (
        "day_halted",
        CRITICAL,
        "Nothing is published. Mend the cause, then run `dayahead correct` with a book, rules"
        " or a refused share.",
    )
    STAGE_FAILED = (
        "stage_failed",
        CRITICAL,
        "Mend the cause, then run `dayahead run`, which resumes. If an artefact is damaged, "
        "run `dayahead correct`.",
    )
    COMPONENT_DIED = (
        "component_died",
        CRITICAL,
        "It is restarted. Read its log; if it keeps dying, the platform stops.",
    )
    SCHEDULER_DOWN = (
        "scheduler_down",
        CRITICAL,
        "Nothing closes, clears or finalises by itself. Mend Airflow, and meanwhile take those"
        " steps at the desk.",
    )
    PLATFORM_STOPPED = (
        "platform_stopped",
        CRITICAL,
        "Nothing runs by itself now. Mend the cause, then run `dayahead up`.",
    )
    CLOCK_WRONG = (
        "clock_wrong",
        WARNING,
        "Set that machine's clock, or the store's. Meanwhile the server goes by the store's.",
    )
    STORE_FAILED = (
        "store_failed",
        CRITICAL,
        "No bid is answered and nothing is published. Free space, or bring the store back, then"
        " run `dayahead check`.",
    )
    PASSWORD_GUESSING = (
        "password_guessing",
        WARNING,
        "The tries are slowed down. If the password may be weak, run `dayahead users password`.",
    )
    PRUNING_FAILED = (
        "pruning_failed",
        WARNING,
        "The market goes on, but the disk will fill. Mend the cause.",
    )
    BOOK_OVERDUE = (
        "book_overdue",
        CRITICAL,
        "Check Airflow and the store. `dayahead close` and `dayahead run` work without Airflow.",
    )
    RESULT_OVERDUE = (
        "result_overdue",
        CRITICAL,
        "See `dayahead status`. `dayahead run` finishes the day without Airflow.",
    )
    FINAL_OVERDUE = ("final_overdue", CRITICAL, "If no objection is open, run `dayahead finalise`.")
