"""A server's readers, as release 0.2.0 had them. Every file is now read in `bidding.isolation`."""

from operations.bidding.isolation import start_readers
from operations.bidding.receipts import Receipt, receipt_in
from operations.common.market import Market
from operations.legacy.intake import Deposit, answer
from operations.views.own_bids import Version, version_made

Answer = tuple[Receipt, Version | None]


class Readers:
    """Answers deposited files, with `count` readers started ahead."""

    def __init__(self, market: Market, count: int) -> None:
        self._market, self._count = market, count

    def start(self) -> None:
        """Start the readers, and wait until each is ready."""
        start_readers(self._count)

    def answer(self, stored: Deposit, bid_type: str | None) -> Answer:
        """As `answer_with_version`."""
        return answer_with_version(self._market, stored, bid_type)


def answer_with_version(market: Market, stored: Deposit, bid_type: str | None) -> Answer:
    """Answer a deposited file. Gives its receipt, and any version of `bid_type` that it makes."""
    found = answer(market, stored)
    return receipt_in(found.record), version_made(market, found, bid_type) if bid_type else None
