"""The kinds of alert as a plain table."""

from operations.alerts.kinds import AlertKind

KINDS = {kind.value: (kind.severity, kind.action) for kind in AlertKind}
