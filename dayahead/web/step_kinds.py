"""The steps that the desk offers, each with what its page says."""

from enum import StrEnum
from typing import Self

from operations.language.marks import marked


class DeskStep(StrEnum):
    """A step that the desk offers. As text it is the last part of its page's address."""

    button: str
    effect: str
    """What its page says that it will do. `{gate}` stands for the gate's time."""

    def __new__(cls, address: str, button: str, effect: str) -> Self:
        """Make a member whose value is `address`, with its button's label and its page's text."""
        step = str.__new__(cls, address)
        step._value_, step.button, step.effect = address, button, effect
        return step

    POSTPONE = (
        "postpone",
        marked("Postpone the gate"),
        marked(
            "It is now at {gate}. Every later step moves with it, and files that were late then "
            "count. A time before the present gate brings it forward. The participants are told."
        ),
    )
    CLOSE = (
        "close",
        marked("Close the gate"),
        marked(
            "It is set for {gate}. From now on every file is late, and the book is frozen. Only a "
            "reopening takes bids again."
        ),
    )
    RUN = (
        "run",
        marked("Clear now"),
        marked(
            "The frozen book is cleared and its result published, from wherever an earlier run "
            "stopped. It does no harm if Airflow is doing the same."
        ),
    )
    REOPEN = (
        "reopen",
        marked("Reopen the day"),
        marked(
            "Bids are taken again, and those in force stand. Earlier results stay on record, but "
            "cannot become final."
        ),
    )
    RULES = (
        "rules",
        marked("Change the rules"),
        marked(
            "The day's bids are held to the new rules at once, and the participants are told. Bids "
            "that were sent for this auction are not fitted to other price limits."
        ),
    )
    HOLD = (
        "hold",
        marked("Hold the day"),
        marked("Its result will not become final until an operator finalises it."),
    )
    DISCARD = (
        "discard",
        marked("Discard the correction"),
        marked("It will never be published. The day goes on as it stood before it."),
    )
    FINALISE = (
        "finalise",
        marked("Finalise the day"),
        marked(
            "The result becomes final, and money moves on it. Objections end, and the day can no "
            "longer be reopened."
        ),
    )


STEPS = {step.value: step for step in DeskStep}
