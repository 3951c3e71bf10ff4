import json
from dataclasses import replace

from pydantic import SecretStr


class Webhook(list):
    """The messages that it took. `decide(request, body)` gives each request's status, or None."""

    def __init__(self):
        self.status, self.paths = 200, []
        self.decide = lambda *_: self.status

    def answer(self, request, body):
        self.paths.append(request.path)
        if (status := self.decide(request, body)) == 200 and body:
            self.append(json.loads(body))
        return status and (status, {"Location": "/login"}, b"{}")

    @property
    def env(self):
        return {"DAYAHEAD_ALERT_URLS": self.url}

    @property
    def text(self):
        return "\n".join(post["message"] for post in self)


def sending_to(market, *channels):
    urls = SecretStr(" ".join(channel.url for channel in channels))
    return replace(market, settings=market.settings.model_copy(update={"alert_urls": urls}))
