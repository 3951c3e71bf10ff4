from datetime import UTC, datetime, timedelta


class Clock:
    """The product's clock. It runs as usual until a test sets it, and then stands still."""

    def __init__(self):
        self._moment = None

    def __call__(self):
        return self._moment or datetime.now(UTC)

    def set(self, moment):
        self._moment = moment

    def advance(self, **span):
        self._moment = self() + timedelta(**span)
