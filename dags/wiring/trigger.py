"""Waking a DAG when the store has work for it. Not every store can send notifications."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from airflow.triggers.base import BaseEventTrigger, TriggerEvent

POLL_SECONDS = 3


class WorkWaiting(BaseEventTrigger):
    def __init__(self, kind: str) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.kind = kind

    def serialize(self) -> tuple[str, dict[str, Any]]:
        return f"{__name__}.{type(self).__name__}", {"kind": self.kind}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        seen: set[str] = set()
        while True:
            try:
                waiting = set(await asyncio.to_thread(self._waiting))
            except Exception as error:
                self.log.warning("The store could not be read, and will be tried again: %s", error)
                waiting = seen
            if waiting - seen:
                yield TriggerEvent({"waiting": len(waiting)})  # type: ignore[no-untyped-call]
            seen = waiting
            await asyncio.sleep(POLL_SECONDS)

    def _waiting(self) -> list[str]:
        from operations.unattended.tasks import waiting

        return waiting(self.kind)
