"""Notices by mail, through a real SMTP server that takes only so much."""

from contextlib import contextmanager

import pytest
from aiosmtpd.controller import Controller

from infra.local_s3 import free_ports
from operations.common.market import open_market
from operations.participants import notices
from operations.participants.announcements import announce
from operations.participants.notices import send_notices
from operations.participants.register import import_register
from tests.market.days import DAY, kinds

pytestmark = pytest.mark.slow
NAMES = [f"p{number}" for number in range(40)]


class Server:
    def __init__(self, room):
        self.room, self.got, self.under_way, self.most_at_once = room, [], set(), 0

    async def handle_MAIL(self, server, session, envelope, address, options):  # noqa: N802
        if len(self.got) >= self.room:
            return "451 4.7.500 too many messages"
        self.under_way.add(id(session))
        self.most_at_once = max(self.most_at_once, len(self.under_way))
        envelope.mail_from = address
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.under_way.discard(id(session))
        self.got += envelope.rcpt_tos
        return "250 OK"


@contextmanager
def announced(tmp_path, room):
    server, (port,) = Server(room), free_ports(1)
    (controller := Controller(server, hostname="127.0.0.1", port=port)).start()
    mail = f"mailto://127.0.0.1:{port}?from=market@example.org"
    market = open_market(store=str(tmp_path / "store"), mail_url=mail)
    rows = "".join(f"{name},{name}@example.org\n" for name in NAMES)
    (tmp_path / "r.csv").write_text(f"id,address\n{rows}")
    import_register(market.store, tmp_path / "r.csv")
    announce(market.store, "Hello", DAY)
    try:
        yield market, server
    finally:
        controller.stop()


def test_a_mail_server_gets_one_connection_at_a_time(tmp_path):
    with announced(tmp_path, room=100) as (market, server):
        assert send_notices(market, patience=60) == len(NAMES)
    assert (len(set(server.got)), server.most_at_once) == (len(NAMES), 1)


def test_a_servers_limit_for_the_minute_loses_no_notice_and_raises_no_alert(tmp_path, monkeypatch):
    monkeypatch.setattr(notices, "PAUSES_SECONDS", (-5,))
    with announced(tmp_path, room=0) as (market, server):
        for _ in range(len(NAMES) // 5):
            server.room += 5
            assert send_notices(market, patience=60) == 5
    assert (len(set(server.got)), kinds(market)) == (len(NAMES), [])
