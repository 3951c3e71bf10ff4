"""A real server on loopback, and clients that behave as a browser and as EPİAŞ's do."""

import os
import re
import socket
import ssl
import subprocess
from contextlib import ExitStack, contextmanager
from html import unescape
from threading import Thread

import httpx
import uvicorn

from dayahead.web.app import create_app
from infra.local_s3 import free_ports
from operations.participants.accounts import account_at, account_id, add_account
from tests.market.days import DAY
from tests.support.command import DAYAHEAD
from tests.support.schema import ENVELOPE, require_schema
from tests.support.waiting import eventually

PASSWORD = "çok gizli parola"
ROLES = {
    "op": (None, None),
    "colleague": (None, None),
    "blind": (None, "no-live-bids"),
    "auditor": (None, "auditor"),
    "reader": ("other", "read-only"),
}
NO_AUTHORITIES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
"""Loading them would take each client a tenth of a second."""


class Server:
    def __init__(self, market, address, stack, app=None):
        self.market, self.address, self._stack, self.app = market, address, stack, app

    def client(self, source="127.0.0.1", verify=NO_AUTHORITIES):
        transport = httpx.HTTPTransport(local_address=source, verify=verify)
        client = httpx.Client(
            base_url=self.address, transport=transport, timeout=120, trust_env=False
        )
        return self._stack.enter_context(client)

    def account(self, name):
        """Those in `ROLES` have those, and any other is the trader of the participant so named."""
        if not account_at(self.market.store, account_id(name)):
            participant, role = ROLES.get(name, (name, None))
            add_account(self.market.store, name, participant, PASSWORD, role)
        return name

    def browser(self, name=None, **options):
        browser = Browser(self.client(**options))
        if name:
            assert browser.log_in(self.account(name)).status_code == 303
        return browser

    def program(self, name):
        return Program(self.client(), self.account(name))


@contextmanager
def serving(market):
    """In this process, so that a test can slow its store or move its clock."""
    app = create_app(market)
    server = uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            ws="none",
            proxy_headers=False,
            loop="asyncio",
            timeout_keep_alive=600,
        )
    )
    with socket.create_server(("127.0.0.1", 0)) as bound:
        address = f"http://127.0.0.1:{bound.getsockname()[1]}"
        (thread := Thread(target=server.run, args=[[bound]], daemon=True)).start()
        eventually(lambda: server.started, pause=0.01)
        try:
            with ExitStack() as stack:
                yield Server(market, address, stack, app)
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def installed(market, log, *options, command="serve", scheme="http"):
    """The command itself."""
    (port,) = free_ports(1)
    with (
        log.open("a") as output,
        subprocess.Popen(
            [DAYAHEAD, command, "--port", str(port), *map(str, options)],
            env=os.environ | market.environment(),
            stdout=output,
            stderr=output,
        ) as process,
        ExitStack() as stack,
    ):
        stack.callback(process.terminate)
        eventually(lambda: f":{port}" in log.read_text() or process.poll() is not None, 600)
        assert process.poll() is None, log.read_text()
        server = Server(market, f"{scheme}://127.0.0.1:{port}", stack)
        server.process = process
        yield server


class Browser:
    def __init__(self, client):
        self.client, self.csrf = client, ""

    def get(self, path, status=200):
        reply = self.client.get(path, follow_redirects=status == 200)
        assert reply.status_code == status, reply.text
        self.csrf = field(reply, "csrf") or self.csrf
        return reply

    def text(self, path, status=200):
        return text_of(self.get(path, status))

    def post(self, path, files=None, follow=True, **fields):
        return self.client.post(
            path, data={"csrf": self.csrf} | fields, files=files, follow_redirects=follow
        )

    def log_in(self, name, password=PASSWORD, **fields):
        self.get("/login")
        reply = self.post("/login", follow=False, username=name, password=password, **fields)
        if reply.status_code == 303:
            self.get("/days")
        return reply

    def upload(self, data, name="bids.csv", day=DAY):
        return self.post(f"/my/{day}/bids", {"file": (name, data)})

    def step(self, name, day=DAY, **fields):
        path = f"/desk/{day}/steps/{name}"
        return self.post(
            path, **{"edition": field(self.get(path), "edition"), "reason": "why"} | fields
        )

    def finished(self, started):
        """A job's page, once the job has ended."""
        assert "/desk/jobs/" in started.url.path, text_of(started)
        return eventually(
            lambda: "<progress" not in (page := self.get(started.url.path)).text and page, 400, 0.3
        )


def field(reply, name):
    is_page = reply.headers.get("content-type", "").startswith("text/html")
    found = is_page and re.search(f'name="{name}" value="(.*?)"', reply.text)
    return unescape(found[1]) if found else None


def text_of(reply):
    return " ".join(unescape(re.sub("<[^>]+>", " ", reply.text)).split())


class Program:
    def __init__(self, client, name):
        self.client = client
        self.granting = client.post(
            "/cas/v1/tickets?format=text", data={"username": name, "password": PASSWORD}
        ).text

    def ticket(self):
        return self.client.post(
            f"/cas/v1/tickets/{self.granting}", data={"service": "https://gop.epias.com.tr"}
        ).text

    def post(self, operation, body=None, ticket=None):
        message = {"header": [{"key": "transactionId", "value": os.urandom(4).hex()}], "body": body}
        headers = {"gop-service-ticket": self.ticket() if ticket is None else ticket}
        reply = self.client.post(f"/gop-servis/rest{operation}", json=message, headers=headers)
        require_schema(operation, reply.json())
        return reply

    def call(self, operation, **body):
        reply = self.post(operation, {"deliveryDay": stamp(DAY)} | body)
        assert reply.status_code == 200, reply.text
        if isinstance(answer := reply.json(), dict):
            assert [answer[name] for name in ENVELOPE[:3]] == ["0", "OK", "SUCCESS"], answer
            return answer["body"]
        return answer

    def refusal(self, operation, **body):
        reply = self.post(operation, {"deliveryDay": stamp(DAY)} | body)
        assert (reply.status_code, reply.json()["resultType"]) == (200, "BUSINESSERROR"), reply.text
        return reply.json()["resultDescription"]

    def create(self, kind, *details, refused=False, **more):
        terms = {"offerType": kind.upper(), "regionCode": "TR1", "currencyCode": "TRY"} | more
        if refused:
            return self.refusal(f"/offer/create/{kind}", offerDetails=details, **terms)
        return self.call(f"/offer/create/{kind}", offerDetails=details, **terms)["offers"][0]

    def offers(self, kind, **more):
        span = {
            "start": stamp(DAY),
            "end": stamp(DAY),
            "offerType": kind.upper(),
            "regionCode": "TR1",
        }
        return self.call(f"/offer/list/{kind}", **span | more)["offers"]


def stamp(day):
    return f"{day}T00:00:00.000+0300"


def detail(period, *points, **more):
    """As the clients of 2016 write it: with no index, and no end."""
    prices = [{"price": float(price), "amount": float(lots)} for price, lots in points]
    return {"startPeriod": period, "duration": 1, "offerPrices": prices} | more


def flat(lots, periods=(1, 2, 3)):
    return [detail(period, (0, lots), (2000, lots)) for period in periods]
