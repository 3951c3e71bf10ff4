"""The errors that bad input causes. Each message names the cause and the place."""


class InputError(ValueError):
    """A file, rule set or setting cannot be used as it is."""


class UnreadableBook(InputError):
    """A file cannot be read as bids, so nothing in it can be trusted."""
