import json
import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from pydantic import SecretStr

from infra.local_s3 import free_ports
from operations.alerts.delivery import BUSY_MESSAGES, deliver
from operations.alerts.records import raise_alert
from tests.market.days import DAY, HOURLY, import_day, prices, snapshot
from tests.support.books import block
from tests.support.command import dayahead
from tests.support.servers import http_server


@pytest.fixture
def webhook():
    class Hook(list):
        status = 200

    def answer(_, body):
        if hook.status == 200:
            hook.append(json.loads(body))
        return hook.status, {}, b"{}"

    hook = Hook()
    with http_server(answer) as address:
        hook.url = f"http://{address}/hunter2"
        yield hook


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


def sending_to(market, *channels):
    urls = SecretStr(" ".join(channel.url for channel in channels))
    return replace(market, settings=market.settings.model_copy(update={"alert_urls": urls}))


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
