"""Logins on their way to the audit trail. They go in batches, so that a rush costs no requests."""

from collections import deque
from threading import Lock

from operations.day.audit_trail import Note, keep_notes
from storage.base import Store

MOST_WAITING = 20_000


class LoginNotes:
    """The notes that one server has not yet stored."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, Lock()
        self._waiting: deque[Note] = deque(maxlen=MOST_WAITING)

    def add(self, note: Note) -> None:
        """Have the note stored by the next `flush`."""
        self._waiting.append(note)

    def flush(self) -> None:
        """Store the notes that wait. If the store fails, they wait on."""
        with self._lock:
            if notes := list(self._waiting):
                keep_notes(self._store, notes)
                for _ in notes:
                    self._waiting.popleft()
