"""Wording alerts as one message, short enough for any channel."""

from collections import Counter
from collections.abc import Sequence

from operations.alerts.kinds import CRITICAL, INFO, WARNING
from operations.alerts.records import Alert

SHOWN_IN_FULL = 5
LONGEST_CAUSE = 600
"""Five of these fit Teams' 28 kB, even if JSON escapes every letter."""
URGENCY = (CRITICAL, WARNING, INFO)


def gravest_first(alerts: Sequence[Alert]) -> list[Alert]:
    """The alerts sorted from critical to info, and within a severity oldest first."""
    return sorted(alerts, key=lambda alert: (URGENCY.index(alert["severity"]), alert["raised"]))


def compose(alerts: Sequence[Alert]) -> tuple[str, str]:
    """The title and the body of one message about all the alerts.

    The gravest come first. Those beyond `SHOWN_IN_FULL` are counted, not listed.
    """
    alerts = gravest_first(alerts)
    first, rest = alerts[0], Counter(alert["kind"] for alert in alerts[SHOWN_IN_FULL:])
    more = f" and {len(alerts) - 1} more" if len(alerts) > 1 else ""
    parts = list(map(_paragraph, alerts[:SHOWN_IN_FULL]))
    if rest:
        counts = ", ".join(f"{count} {kind}" for kind, count in rest.items())
        parts.append(f"Also {counts}. See them with: dayahead alerts --day {first['day']}")
    title = f"[{first['severity']}] dayahead {first['day']}: {first['kind']}{more}"
    return title, "\n\n".join(parts)


def _paragraph(alert: Alert) -> str:
    """One alert as text, with its cause escaped and cut short.

    A cause can quote a bid file, so it may be of any length and hold any bytes.
    """
    cause = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in alert["cause"])
    if len(cause) > LONGEST_CAUSE:
        half = LONGEST_CAUSE // 2
        cause = f"{cause[:half]} [cut: see dayahead alerts --day {alert['day']}] {cause[-half:]}"
    head = f"[{alert['severity']}] {alert['day']}, {alert['kind']}"
    return f"{head}: {cause}\nWhat to do: {alert['action']}"
