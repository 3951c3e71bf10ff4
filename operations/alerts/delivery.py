"""Sending alerts to the operators' channels, whatever state the store is in."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from typing import NamedTuple

from operations.alerts import delivery_log
from operations.alerts.alert_stores import AlertStores
from operations.alerts.channel import Channel, Fault, channels_of
from operations.alerts.delivery_log import DeliveryLog
from operations.alerts.kinds import CRITICAL, AlertKind
from operations.alerts.message import compose, gravest_first
from operations.alerts.records import Alert, new_alert, spool_alert, spooled_alerts
from operations.alerts.spool import outage_start
from operations.common.days import delivery_day
from operations.common.market import Market
from storage import clock
from storage.base import Corrupt, Inaccessible, NotFound, Store, StoreError, Unsettled

BUSY_MESSAGES, BUSY_SECONDS = 10, 600
"""After this many messages in this time, all but critical alerts wait for a summary."""
SENT_ALONE = 3
FAULTS_OF_AN_OBJECT = (NotFound, Corrupt, Inaccessible, Unsettled)


class Delivery(NamedTuple):
    """How one channel fared in a round of sending: alerts sent, alerts waiting, and any fault."""

    channel: str
    """Its place in the settings. The address itself is a secret."""
    sent: int
    waiting: int
    error: str | None = None


@contextmanager
def reporting_faults(store: Store) -> Iterator[None]:
    """Spool an alert if the store fails within the block, and let the error go on.

    It makes an alert for each outage, and one an hour while that lasts. The fault of a single
    object makes none.
    """
    try:
        yield
    except FAULTS_OF_AN_OBJECT:
        raise
    except StoreError as fault:
        _spool_store_fault(store, str(fault))
        raise


def report_hanging(market: Market, cause: str) -> None:
    """Spool an alert that the store does not answer, and send the spooled alerts.

    It does not touch the store, which would hang this too.
    """
    _spool_store_fault(market.store, cause)
    deliver(market, spools_only=True)


def _spool_store_fault(store: Store, cause: str) -> None:
    _spool(store, AlertKind.STORE_FAILED, cause, f"{outage_start(store)} {clock.now():%H}")


def deliver(market: Market, spools_only: bool = False, since: date | None = None) -> list[Delivery]:
    """Send what each channel has not had yet, as one message a day. Channels fail separately.

    `since` passes over earlier days' stored alerts, as listing a year of them is slow.
    """
    channels = channels_of(market.settings)
    if not (channels or spooled_alerts(market.store)):
        return []
    stores = AlertStores(market.store, spools_only, since)
    stores.file_spooled()
    with ThreadPoolExecutor(max(len(channels), 1)) as senders:
        return list(senders.map(partial(_serve, stores), channels))


def tell_now(market: Market, kind: AlertKind, cause: str, about: str) -> None:
    """Raise and send an alert about the platform, under the day that is being traded."""
    _spool(market.store, kind, cause, about)
    deliver(market)


def _spool(store: Store, kind: AlertKind, cause: str, about: str) -> None:
    """Spool an alert under the day being traded. Delivery copies it to the store, if it can.

    A write to the store from here might wait a minute, or create a store.
    """
    spool_alert(store, new_alert(delivery_day(clock.now()), kind, cause, about))


def undelivered(market: Market, since: date | None = None) -> list[str]:
    """The keys of the alerts that are due on some channel."""
    if not (channels := channels_of(market.settings)):
        return []
    stores = AlertStores(market.store, since=since)
    return sorted({key for each in channels for _, keys in _due(stores, each) for key in keys})


def _due(stores: AlertStores, channel: Channel) -> Iterator[tuple[str, list[str]]]:
    """Yield the key of each day's log for the channel, with the keys of the alerts that are due."""
    for day, keys in stores.recent.items():
        place = delivery_log.log_key(day, channel)
        if due := delivery_log.due(stores.log(place), keys):
            yield place, due


def _serve(stores: AlertStores, channel: Channel) -> Delivery:
    days = []
    for place, keys in _due(stores, channel):
        alerts = {}
        for key in keys:
            with suppress(StoreError):  # it stays due
                alerts[key] = stores.alert(key)
        days.append((place, alerts, len(keys)))
    sent, fault = 0, None
    for place, alerts, _ in sorted(days, key=lambda day: not _critical(day[1])):
        # A channel that has just failed is worth another try only for what is critical.
        if (not fault or _critical(alerts)) and (leased := stores.lease(place)):
            leased_on, before = leased
            after, failed = _send_day(channel, before, alerts)
            stores.release(leased_on, place, after)
            sent, fault = sent + len(after["sent"]) - len(before["sent"]), failed or fault
    return Delivery(channel.name, sent, sum(day[2] for day in days) - sent, fault and fault.text)


def _send_day(
    channel: Channel, log: DeliveryLog, alerts: dict[str, Alert]
) -> tuple[DeliveryLog, Fault | None]:
    alerts = {key: alerts[key] for key in delivery_log.due(log, alerts)}
    log = log | {"times": [at for at in log["times"] if clock.unix_time() - at < BUSY_SECONDS]}
    if not alerts or (len(log["times"]) >= BUSY_MESSAGES and not _critical(alerts)):
        return log, None
    log, fault = _send(channel, log, alerts)
    if fault and not fault.may_have_arrived and len(alerts) > 1:
        # The channel may object to just one of them, which must not hold back a critical one.
        for key in _critical(alerts)[-SENT_ALONE:]:
            log, _ = _send(channel, log, {key: alerts[key]})
    return log, fault


def _send(
    channel: Channel, log: DeliveryLog, alerts: dict[str, Alert]
) -> tuple[DeliveryLog, Fault | None]:
    ranked = gravest_first(list(alerts.values()))
    fault = channel.send(*compose(ranked), ranked[0]["severity"])
    if not fault or fault.may_have_arrived:
        log = delivery_log.noted(log, list(alerts), answered=not fault)
    return log, fault


def _critical(alerts: dict[str, Alert]) -> list[str]:
    """The keys of the critical alerts, oldest first."""
    keys = [key for key, alert in alerts.items() if alert["severity"] == CRITICAL]
    return sorted(keys, key=lambda key: alerts[key]["raised"])
