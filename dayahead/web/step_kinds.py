"""The steps that the desk offers, each with what its page says."""

from enum import StrEnum
from typing import Self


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
        "Postpone the gate",
        "It is now at {gate}. Every later step moves with it, and files that were late then count. "
        "A time before the present gate brings it forward.",
    )
    CLOSE = (
        "close",
        "Close the gate",
        "It is set for {gate}. From now on every file is late, and the book is frozen. Only a "
        "reopening takes bids again.",
    )
    RUN = (
        "run",
        "Clear now",
        "The frozen book is cleared and its result published, from wherever an earlier run "
        "stopped. It does no harm if Airflow is doing the same.",
    )
    REOPEN = (
        "reopen",
        "Reopen the day",
        "Bids are taken again, and those in force stand. Earlier results stay on record, but "
        "cannot become final.",
    )
    HOLD = (
        "hold",
        "Hold the day",
        "Its result will not become final until an operator finalises it.",
    )
    FINALISE = (
        "finalise",
        "Finalise the day",
        "The result becomes final, and money moves on it. Objections end, and the day can no "
        "longer be reopened.",
    )


STEPS = {step.value: step for step in DeskStep}
