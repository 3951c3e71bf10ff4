"""The errors that bad input causes. Each message names the cause and the place."""

MAX_MESSAGE_CHARACTERS = 1000


def clipped(text: str, most: int = MAX_MESSAGE_CHARACTERS) -> str:
    """The text, without its middle if it has over `most` characters.

    In a message the place comes first, and the advice last.
    """
    kept = (most - 5) // 2
    return text if len(text) <= most else f"{text[:kept]} ... {text[-kept:]}"


class InputError(ValueError):
    """A file, day, rule set or setting cannot be used as it is.

    The message names the cause and the place, in 1,000 characters at most.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*(clipped(arg) if isinstance(arg, str) else arg for arg in args))


class UnreadableBook(InputError):
    """A file or table cannot be read as bids, so nothing in it can be trusted.

    A fault in single bids does not raise it: those bids are refused.
    """
