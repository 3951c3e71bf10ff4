"""Telling a password that is easy to guess."""

LEAST_SCORE, MOST_JUDGED = 3, 64
"""On zxcvbn's scale of 0 to 4, a score of 3 takes some hundred million guesses."""
LOCAL_WORDS = (
    "dayahead",
    "epias",
    "epiaş",
    "operator",
    "parola",
    "sifre",
    "şifre",
    "istanbul",
    "ankara",
    "galatasaray",
    "fenerbahce",
    "fenerbahçe",
    "besiktas",
    "beşiktaş",
)
WEAK = "the password is weak, and easy to guess: use several words that do not belong together"


def is_weak(password: str, name: str) -> bool:
    """Whether the password is easy to guess, for someone who knows the account's name."""
    from zxcvbn import zxcvbn  # its lists of words take a while to load

    return (
        not password or zxcvbn(password[:MOST_JUDGED], [name, *LOCAL_WORDS])["score"] < LEAST_SCORE
    )
