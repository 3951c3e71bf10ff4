"""The little of Airflow's REST API that running the platform needs."""

import json
from http import HTTPStatus
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener


class AirflowApi:
    """A client of Airflow's REST API, which logs in when it needs to and uses no proxy."""

    def __init__(self, address: str, user: str, password: str) -> None:
        self.address, self._login = address, {"username": user, "password": password}
        self._token: str | None = None
        self._opener = build_opener(ProxyHandler({}))

    def call(self, path: str, body: object = None, method: str | None = None) -> Any:
        """Send a request to `path` under `/api/v2`, and give the JSON of the reply.

        Raises `OSError` if the server is not there or refuses.
        """
        if self._token:
            try:
                return self._send(f"/api/v2{path}", body, method)
            except HTTPError as error:
                if error.code not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                    raise
                error.close()
                self._token = None  # it lasts a day
        self._token = self._send("/auth/token", self._login, None)["access_token"]
        return self._send(f"/api/v2{path}", body, method)

    def _send(self, path: str, body: object, method: str | None) -> Any:
        headers = {"Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {self._token}"} if self._token else {}
        data = None if body is None else json.dumps(body).encode()
        request = Request(self.address + path, data, headers, method=method)
        with self._opener.open(request, timeout=30) as response:
            return json.load(response)
