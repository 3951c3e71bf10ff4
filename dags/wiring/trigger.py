"""Waking a DAG when the store has work for it. Not every store can send notifications."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Any

from airflow.triggers.base import BaseEventTrigger, TriggerEvent

from storage.clock import unix_time

POLL_SECONDS, THOROUGH_POLL_SECONDS = 3, 300
SLOW_POLL_SECONDS = {"results": 10, "trouble": 30, "previews": 30}
"""Objections last half an hour, the keeper looks for trouble too, and previews can wait."""
FIRST_REMINDER_SECONDS = {"inbox": 6}
USUAL_REMINDER_SECONDS, LATEST_REMINDER_SECONDS = 45, 300


class WakeupBackoff:
    """Decides when to wake a DAG: at once for new work, and ever more rarely for work that stays.

    The reminders are needed because Airflow can lose a wake-up.
    """

    def __init__(self, first_reminder: float) -> None:
        self._first = self._interval = first_reminder
        self._seen, self._woke = set[str](), 0.0

    def should_wake(self, waiting: set[str], now: float) -> bool:
        """Note what is `waiting`, and tell whether to wake the DAG. `now` is in seconds."""
        is_new, self._seen = bool(waiting - self._seen), waiting
        if not (is_new or (waiting and now >= self._woke + self._interval)):
            return False
        self._interval = self._first if is_new else min(2 * self._interval, LATEST_REMINDER_SECONDS)
        self._woke = now
        return True


class WorkWaiting(BaseEventTrigger):
    """The trigger that polls the store for one `kind` of work, as `wakeups.work_of` names them."""

    def __init__(self, kind: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.kind = kind

    def serialize(self) -> tuple[str, dict[str, Any]]:
        """The class's path and arguments, from which Airflow's triggerer makes it again."""
        return f"{__name__}.{type(self).__name__}", {"kind": self.kind}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        """Poll for ever, and yield an event for each wake-up. A failed poll is only logged."""
        backoff = WakeupBackoff(FIRST_REMINDER_SECONDS.get(self.kind, USUAL_REMINDER_SECONDS))
        pause, fault = SLOW_POLL_SECONDS.get(self.kind, POLL_SECONDS), None
        next_thorough = time.monotonic()
        while True:
            if thorough := time.monotonic() >= next_thorough:
                next_thorough = time.monotonic() + THOROUGH_POLL_SECONDS
            try:
                waiting = set(await asyncio.to_thread(self._waiting, thorough))
            except Exception as error:
                if fault != (fault := str(error)):
                    self.log.warning("The store cannot be read, and will be tried again: %s", fault)
            else:
                fault = None
                if backoff.should_wake(waiting, time.monotonic()):
                    yield TriggerEvent({"waiting": len(waiting)})  # type: ignore[no-untyped-call]
            # In step with the clock, since gates and deadlines fall on whole minutes.
            await asyncio.sleep(pause - unix_time() % pause)

    def _waiting(self, thorough: bool) -> list[str]:
        from operations.scheduling.wakeups import waiting

        return waiting(self.kind, thorough)
