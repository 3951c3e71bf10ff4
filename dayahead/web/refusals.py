"""Why a request is turned away."""

from http import HTTPStatus


class Refused(Exception):
    """Its text is for whoever asked, and is translated if a page shows it."""

    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


def not_found() -> Refused:
    return Refused(HTTPStatus.NOT_FOUND, "There is no such page.")


def too_often() -> Refused:
    return Refused(HTTPStatus.TOO_MANY_REQUESTS, "Too many requests. Try again in a moment.")
