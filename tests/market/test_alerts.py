import logging
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from email import message_from_bytes, policy
from threading import Event

import pytest
from aiosmtpd.controller import Controller

from infra.local_s3 import free_ports
from operations.alerts import channel
from operations.alerts.delivery import BUSY_MESSAGES, deliver
from operations.alerts.records import raise_alert
from storage import documents
from tests.market.days import DAY, HOURLY, import_day, prices, snapshot
from tests.support.books import block
from tests.support.command import dayahead
from tests.support.hooks import sending_to
from tests.support.waiting import eventually


@pytest.fixture
def mailbox():
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            self.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    box, (port,) = Mailbox(), free_ports(1)
    server = Controller(box, hostname="127.0.0.1", port=port)
    server.start()
    box.url = f"mailto://127.0.0.1:{port}?from=market@example.org&to=desk@example.org&format=text"
    yield box
    server.stop()


def test_an_alert_reaches_mail_and_webhook_once(market, mailbox, webhook):
    market = sending_to(market, mailbox, webhook)
    with ThreadPoolExecutor(3) as racers:
        for _ in range(2):
            raise_alert(market.store, DAY, "day_halted", "the book is empty")
            list(racers.map(deliver, [market] * 3))
    ((mail,), (posted,)) = mailbox, webhook
    assert mail["subject"] == posted["title"] == "[critical] dayahead 2099-01-10: day_halted"
    for body in (mail.get_body(("plain",)).get_content(), posted["message"]):
        assert "the book is empty" in body
        assert "What to do: Nothing is published" in body


def test_a_dead_channel_is_retried_and_delays_no_other(market, mailbox, webhook, caplog):
    caplog.set_level(logging.DEBUG)
    market, webhook.status = sending_to(market, webhook, mailbox), 500
    raise_alert(market.store, DAY, "late_file", "late")
    assert [(d.sent, d.waiting, bool(d.error)) for d in deliver(market)] == [
        (0, 1, True),
        (1, 0, False),
    ]
    webhook.status = 200
    deliver(market)
    assert (len(webhook), len(mailbox)) == (1, 1)
    assert "hunter2" not in caplog.text + str(snapshot(market.store))


def test_a_flood_is_summarised_with_the_gravest_first(market, webhook):
    market = sending_to(market, webhook)
    for number in range(BUSY_MESSAGES + 30):
        raise_alert(market.store, DAY, "late_file", f"file {number}", str(number))
        if number < BUSY_MESSAGES + 3:
            deliver(market)
    assert len(webhook) == BUSY_MESSAGES
    raise_alert(market.store, DAY, "day_halted", "the book is empty")
    deliver(market)
    assert webhook[-1]["title"].endswith("day_halted and 30 more")
    assert "Also 26 late_file" in webhook[-1]["message"]


@pytest.mark.slow
def test_a_dead_channel_does_not_block_clearing_or_show_its_secret(
    market, location, tmp_path, webhook
):
    import_day(market, tmp_path, HOURLY, block("bad", 1, 3, 0, 5))
    (closed,) = free_ports(1)
    env = {
        "DAYAHEAD_ALERT_URLS": f"json://127.0.0.1:{closed}/hunter2 nonsense://hunter2 {webhook.url}"
    }
    done = dayahead("run", "--day", DAY, "--store", location, "--max-refused-share", 0.5, env=env)
    assert prices(market) == [100] * 3
    assert "will be retried on channel 1" in done.stderr
    assert "refused_bids" in webhook[0]["title"]
    assert "hunter2" not in done.stdout + done.stderr + str(snapshot(market.store))


@pytest.mark.parametrize(
    ("scheme", "given", "asked"),
    [
        ("http", "/a%2Fb/?sig=a%2Bb%3D&sp=%2Frun&flag", "/a%2Fb/?sig=a%2Bb%3D&sp=%2Frun&flag"),
        ("http", "?format=x&method=y&user=z&Key=1&Key=2", "/?format=x&method=y&user=z&Key=1&Key=2"),
        ("http", "/hook?+X-Key=k&-old=1&verify=no&new=2", "/hook?new=2&old=1"),
        ("json", "/hook?token=t&method=post", "/hook?token=t"),
    ],
)
def test_a_webhook_is_called_at_its_whole_address(market, webhook, scheme, given, asked):
    webhook.url = f"{scheme}://{webhook.address}{given}"
    raise_alert(market.store, DAY, "late_file", "late")
    deliver(sending_to(market, webhook))
    assert webhook.paths == [asked]


@pytest.mark.parametrize("status", [301, 302, 303, 307])
def test_a_redirect_is_no_delivery(market, webhook, status):
    webhook.decide = lambda request, _: 200 if request.path == "/login" else status
    raise_alert(market.store, DAY, "late_file", "late")
    (delivery,) = deliver(sending_to(market, webhook))
    assert (delivery.sent, delivery.waiting, webhook.paths) == (0, 1, ["/hunter2"])


@pytest.mark.slow
def test_a_slow_hook_is_waited_for(market, webhook):
    webhook.decide = lambda *_: time.sleep(4.5) or 200  # Apprise itself would give up at 4 s
    raise_alert(market.store, DAY, "late_file", "late")
    assert deliver(sending_to(market, webhook)) == [("channel 1", 1, 0, None)]


@pytest.mark.slow
def test_an_unanswered_message_is_repeated_once_and_much_later(market, webhook, monkeypatch, clock):
    monkeypatch.setattr(channel, "PATIENCE_SECONDS", 1)
    webhook.url, over = f"{webhook.url}?cto=0.5", Event()
    webhook.decide = lambda *_: over.wait() and None
    market = sending_to(market, webhook)
    raise_alert(market.store, DAY, "late_file", "late")
    assert [deliver(market)[0].error for _ in range(2)] == ["it did not answer in 1 s", None]
    assert len(eventually(lambda: webhook.paths)) == 1
    clock.advance(minutes=15)
    assert [deliver(market)[0].sent for _ in range(2)] == [1, 0]
    assert len(eventually(lambda: webhook.paths[1:])) == 1
    over.set()


def test_long_alerts_are_cut_to_fit(market, webhook):
    webhook.decide = lambda _, body: 413 if len(body) > 28_000 else 200
    for number in range(9):
        raise_alert(market.store, DAY, "late_file", f"from {'ş' * 90_000}\udcff to", str(number))
    assert deliver(sending_to(market, webhook))[0].sent == 9
    assert all(part in webhook[0]["message"] for part in ("from ş", "[cut: see", "\\udcff to"))


def test_an_alert_that_is_refused_or_damaged_holds_back_no_critical_one(market, webhook):
    webhook.decide = lambda _, body: 400 if b"poison" in body else 200
    for day in (DAY - timedelta(days=1), DAY):
        raise_alert(market.store, day, "late_file", "poison")
    raise_alert(market.store, DAY, "day_halted", "the book is empty")
    market.store.put(f"operator/alerts/{DAY}/late_file-0.json", b"{")
    (delivery,) = deliver(sending_to(market, webhook))
    assert (delivery.sent, delivery.waiting) == (2, 2)
    assert "the book is empty" in webhook[0]["message"]
    assert "late_file-0.json is damaged" in webhook[1]["message"]


def test_a_released_ledger_is_honoured(market, webhook):
    market = sending_to(market, webhook)
    raise_alert(market.store, DAY, "late_file", "late")
    sent = [entry.key for entry in market.store.entries("operator/alerts/")]
    key = f"operator/deliveries/{DAY}/{documents.sha256(webhook.url.encode())[:12]}.json"
    documents.record(
        market.store, key, {"sent": sent, "times": [], "leased_until": 0, "sender": ""}
    )
    raise_alert(market.store, DAY, "day_halted", "the book is empty")
    deliver(market)
    assert [post["title"] for post in webhook] == [f"[critical] dayahead {DAY}: day_halted"]


def test_a_teams_connector_is_sent_nothing_and_its_owner_is_told_of_workflows(monkeypatch):
    monkeypatch.setattr(channel, "_service", pytest.fail)
    fault = channel.Channel("c", "https://firm.webhook.office.com/hook").send("t", "b", "info")
    assert "Workflows" in fault.text
