"""Sending one message to one address. An address is a secret: no error or log may quote it."""

import logging
import re
from time import monotonic
from typing import Any, NamedTuple
from urllib.parse import urlsplit, urlunsplit

from operations.alerts.kinds import CRITICAL, INFO, WARNING
from operations.common.settings import Settings

PATIENCE_SECONDS = 25
"""How long to wait for an answer. Apprise's own 4 s are too few for many a hook that has taken
the message."""
NOTIFY_TYPES = {CRITICAL: "failure", WARNING: "warning", INFO: "info"}
RETIRED_TEAMS = re.compile(r"(.+\.)?webhook\.office\.com|outlook\.office(365)?\.com")
CONNECTION_OPTIONS = ("verify", "cto", "rto")


class Fault(NamedTuple):
    """Why sending failed, in words that never quote the address."""

    text: str
    may_have_arrived: bool = False


class Channel(NamedTuple):
    """An address to which messages are sent, and the name that is shown in its place."""

    name: str
    """Its place in the settings."""
    url: str

    def __repr__(self) -> str:
        return self.name

    def send(self, title: str, body: str, severity: str) -> Fault | None:
        """Send one message. Gives None if it was taken, else the fault; it raises no error."""
        try:
            return _send(self.url, title, body, severity)
        except Exception as fault:  # its message could quote the address
            return Fault(f"sending failed with {type(fault).__name__}")


def channels_of(settings: Settings) -> list[Channel]:
    """The operators' channels in `alert_urls`, named `channel 1`, `channel 2` and so on."""
    urls = settings.alert_urls.get_secret_value().split()
    return [Channel(f"channel {number}", url) for number, url in enumerate(urls, start=1)]


def _send(url: str, title: str, body: str, severity: str) -> Fault | None:
    import apprise

    # Both would log the address, and its token with it.
    for name in ("apprise", "urllib3.connectionpool"):
        logging.getLogger(name).disabled = True
    if RETIRED_TEAMS.fullmatch(urlsplit(url).hostname or ""):
        return Fault(
            "its address is that of a Teams connector, which cannot show the message. In Teams, "
            "make a webhook with Workflows, and give that address"
        )
    if (service := _service(url)) is None:
        return Fault("its address is not one that Apprise knows")
    if "rto=" not in url:
        service.socket_read_timeout = PATIENCE_SECONDS
    kind, started = apprise.NotifyType(NOTIFY_TYPES[severity]), monotonic()
    if apprise.Apprise(service).notify(body, title, kind, apprise.NotifyFormat.TEXT):
        return None
    # Apprise does not say why it failed, but only waiting for an answer takes this long.
    if service.socket_connect_timeout < service.socket_read_timeout <= monotonic() - started:
        return Fault(f"it did not answer in {service.socket_read_timeout:g} s", True)
    return Fault("it did not take the message")


def _service(url: str) -> Any:
    from apprise import Apprise, AppriseAsset
    from apprise.plugins.custom_json import NotifyJSON

    # A redirect turns the POST into a GET, which a login page answers with 200.
    asset = AppriseAsset(http_redirects=False)
    parts = urlsplit(url)
    if parts.scheme in ("json", "jsons"):
        scheme, options = parts.scheme, (*NotifyJSON.template_args, "user", "pass", "password")
    elif (known := Apprise.instantiate(url, asset)) or parts.scheme not in ("http", "https"):
        return known
    else:
        scheme, options = parts.scheme.replace("http", "json"), CONNECTION_OPTIONS

    # Apprise would take the whole query for its own options, and drop what it does not know.
    pairs = [pair for pair in parts.query.split("&") if pair]
    its_own = [pair for pair in pairs if pair[0] in "+-:" or pair.partition("=")[0] in options]
    address = urlunsplit((scheme, parts.netloc, "/", "&".join(its_own), ""))
    hook: Any = Apprise.instantiate(address, asset)
    if hook is not None:
        query = "&".join(pair for pair in pairs if pair not in its_own)
        hook.fullpath = urlunsplit(("", "", parts.path, query, ""))
    return hook
