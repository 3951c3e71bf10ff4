"""What the desk says of each kind of alert: its name, what to do, and the button that does it."""

from typing import NamedTuple

from operations.alerts.kinds import AlertKind as Kind
from operations.language.marks import marked


class Advice(NamedTuple):
    """The desk's words for an alert. Each of `buttons` is a key of the desk's own."""

    title: str
    text: str
    buttons: tuple[str, ...] = ()


CALL = marked("Call the participant: it can send its bids again until the gate.")
READ_THE_REPORT = marked("Read the report before objections end, and hold the day if in doubt.")
TOLD = marked("The participants have been told.")
BY_HAND = marked("Mend the platform. Meanwhile, take each step here when it is due.")
REPORT_IT = marked("The day goes on. Report the fault.")
ADVICE = {
    Kind.SUBMISSION_REFUSALS: Advice(marked("Bids refused on a receipt"), CALL),
    Kind.UNREADABLE_FILE: Advice(marked("Unreadable file"), CALL),
    Kind.LATE_FILE: Advice(
        marked("Late file"),
        marked("It is left out. If the fault is the market's, take bids for longer."),
        ("postpone", "reopen"),
    ),
    Kind.FILE_SHUT_OUT: Advice(
        marked("File shut out"),
        marked("The fault is the market's. If the day is reopened, the file counts."),
        ("reopen",),
    ),
    Kind.GATE_MOVED: Advice(
        marked("Gate moved"),
        marked("Look into the store's fault. You can close before the new gate."),
        ("close",),
    ),
    Kind.REFUSED_BIDS: Advice(
        marked("Refused bids"), marked("Expect objections from those participants."), ("report",)
    ),
    Kind.DATA_QUALITY: Advice(
        marked("Unusual bids in the book"),
        marked("Ask whether the bids are meant. If not, hold the day and correct it."),
        ("hold", "correct"),
    ),
    Kind.UNUSUAL_BIDS: Advice(marked("Unusual bids"), CALL, ("participants",)),
    Kind.MISSING_BIDDERS: Advice(
        marked("Missing bidders"), marked("Call the largest."), ("participants",)
    ),
    Kind.PREVIEW_FAILED: Advice(marked("Preview failed"), REPORT_IT),
    Kind.LINES_MISSING: Advice(
        marked("No lines"),
        marked("Give the day its lines with the command line before the gate, or postpone it."),
        ("postpone",),
    ),
    Kind.WOULD_HALT: Advice(
        marked("Would halt"),
        marked("Mend the cause before the gate, or postpone it."),
        ("postpone", "rules"),
    ),
    Kind.RESULT_WARNING: Advice(marked("Unusual result"), READ_THE_REPORT, ("report", "hold")),
    Kind.FALLBACK_RESULT: Advice(
        marked("Result not proven"),
        marked("The result is valid. If the gap matters, correct the day with more time."),
        ("correct",),
    ),
    Kind.CHECK_SKIPPED: Advice(marked("Check skipped"), REPORT_IT, ("report",)),
    Kind.DAY_HELD: Advice(
        marked("Day held"),
        marked("Correct the day if need be, then finalise it."),
        ("correct", "finalise"),
    ),
    Kind.APPROVAL_NEEDED: Advice(
        marked("Approval needed"),
        marked("Another operator must look at the request, at the top of this page."),
    ),
    Kind.OBJECTION: Advice(
        marked("Objection"),
        marked("Accept or reject it. Until then the day waits."),
        ("objections",),
    ),
    Kind.OBJECTIONS_IGNORED: Advice(
        marked("Objections not read"),
        marked("If the participant has a case, hold the day."),
        ("hold",),
    ),
    Kind.COLLATERAL_SHORT: Advice(
        marked("Short of collateral"),
        marked("If the bank is wrong, take its new figures, and readmit in a correction."),
        ("collateral", "correct"),
    ),
    Kind.COLLATERAL_MISSING: Advice(
        marked("No figures from the bank"),
        marked("Nobody is refused for it. Ask the bank for its figures."),
        ("collateral",),
    ),
    Kind.COLLATERAL_UNUSABLE: Advice(
        marked("Unusable figures from the bank"),
        marked("Ask the bank for another file before the gate."),
        ("collateral",),
    ),
    Kind.NOTICE_FAILED: Advice(
        marked("Notices do not arrive"),
        marked("Ask the participant for an address, and put it in the register."),
        ("register",),
    ),
    Kind.MISPLACED_FILE: Advice(
        marked("Misplaced file"), marked("It counts for no day. Tell its sender where files go.")
    ),
    Kind.GATE_MOVED_EARLIER: Advice(marked("Gate moved earlier"), TOLD, ("postpone",)),
    Kind.DAY_CORRECTED: Advice(marked("Day corrected"), TOLD),
    Kind.DAY_REOPENED: Advice(marked("Day reopened"), TOLD),
    Kind.LARGE_REFUSAL: Advice(
        marked("Large refusal"),
        marked(
            "The day is cleared without those bids. If they were meant, hold it and correct it."
        ),
        ("hold", "correct"),
    ),
    Kind.SOLVERS_DISAGREE: Advice(
        marked("Solvers disagree"),
        marked("A better result may exist. Hold the day, try a correction, and report it."),
        ("hold", "correct"),
    ),
    Kind.DAY_HALTED: Advice(
        marked("Day halted"),
        marked("Nothing is published. Correct the day, or take bids again."),
        ("correct", "reopen"),
    ),
    Kind.STAGE_FAILED: Advice(
        marked("Stage failed"),
        marked("Mend the cause, then clear again. If a record is damaged, correct the day."),
        ("run", "correct", "discard"),
    ),
    Kind.COMPONENT_DIED: Advice(
        marked("Component died"), marked("It is restarted. If it keeps dying, the platform stops.")
    ),
    Kind.SCHEDULER_DOWN: Advice(marked("Scheduler down"), BY_HAND, ("close", "run")),
    Kind.PLATFORM_STOPPED: Advice(marked("Platform stopped"), BY_HAND, ("close", "run")),
    Kind.CLOCK_WRONG: Advice(
        marked("Clock wrong"), marked("Set that machine's clock, or the store's.")
    ),
    Kind.STORE_FAILED: Advice(
        marked("Store failed"), marked("Free space, or bring the store back.")
    ),
    Kind.PASSWORD_GUESSING: Advice(
        marked("Password guessing"),
        marked("The tries are slowed down. If the password may be weak, set another."),
        ("accounts",),
    ),
    Kind.PRUNING_FAILED: Advice(
        marked("Pruning failed"), marked("The market goes on, but the disk will fill.")
    ),
    Kind.BOOK_OVERDUE: Advice(marked("Book overdue"), BY_HAND, ("close",)),
    Kind.RESULT_OVERDUE: Advice(marked("Result overdue"), BY_HAND, ("run",)),
    Kind.FINAL_OVERDUE: Advice(
        marked("Final result overdue"),
        marked("If no objection is open, finalise the day."),
        ("finalise",),
    ),
}
WITHOUT_BIDS = (
    *(Kind.LATE_FILE, Kind.FILE_SHUT_OUT, Kind.GATE_MOVED, Kind.GATE_MOVED_EARLIER, Kind.DAY_HELD),
    *(Kind.APPROVAL_NEEDED, Kind.COLLATERAL_SHORT, Kind.COLLATERAL_MISSING, Kind.NOTICE_FAILED),
    *(Kind.COLLATERAL_UNUSABLE, Kind.DAY_CORRECTED, Kind.DAY_REOPENED, Kind.COMPONENT_DIED),
    *(Kind.SCHEDULER_DOWN, Kind.PLATFORM_STOPPED, Kind.CLOCK_WRONG, Kind.STORE_FAILED),
    *(Kind.PASSWORD_GUESSING, Kind.PRUNING_FAILED, Kind.BOOK_OVERDUE, Kind.RESULT_OVERDUE),
)
"""The kinds whose causes never quote a bid, and so are shown to every operator."""
