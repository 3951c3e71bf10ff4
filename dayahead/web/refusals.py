"""Why a request is turned away."""

from http import HTTPStatus


class Refused(Exception):
    """The error that turns a request away, with its HTTP status.

    Its text is for whoever asked, and is translated if a page shows it.
    """

    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


def not_found() -> Refused:
    """The refusal, with status 404, of an address that leads to nothing."""
    return Refused(HTTPStatus.NOT_FOUND, "There is no such page.")


def too_often() -> Refused:
    """The refusal, with status 429, of a client that is over a limit on requests."""
    return Refused(HTTPStatus.TOO_MANY_REQUESTS, "Too many requests. Try again in a moment.")


def not_logged_in() -> Refused:
    """The refusal of a request whose sender has no login, or has just lost it."""
    return Refused(HTTPStatus.UNAUTHORIZED, "You are not logged in. Nothing was changed.")
