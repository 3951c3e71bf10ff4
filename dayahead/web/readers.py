"""Reading stored files in processes of their own.

That uses every core, and however heavy a file is, the server goes on storing the others.
"""

from dataclasses import replace
from functools import cache
from queue import SimpleQueue
from typing import Any

from operations.bidding.isolation import start_reader
from operations.bidding.receipts import Receipt
from operations.bidding.server_intake import StoredFile
from operations.common.market import Market, open_market
from operations.solving.worker import Message, Worker
from operations.views.own_bids import Version, answer_with_version
from storage.base import StoreError
from storage.identity import pinned
from validation.errors import InputError

Answer = tuple[Receipt, Version | None]


class Readers:
    """The processes that read bid files. With a `count` of 0, the caller's thread reads.

    They open the market that the environment describes.
    """

    def __init__(self, market: Market, count: int) -> None:
        self._market, self._count = market, count
        self._idle: SimpleQueue[Worker] = SimpleQueue()

    def start(self) -> None:
        """Start the processes, and wait until each has opened the market."""
        for worker in [Worker([__name__]) for _ in range(self._count)]:
            self._ask(worker, "_get_ready")
            self._idle.put(worker)

    def answer(self, stored: StoredFile, bid_type: str | None) -> Answer:
        """Have the next idle process answer a stored file, as `answer_with_version` does.

        A process that has died is replaced first.
        """
        if not self._count:
            return answer_with_version(self._market, stored, bid_type)
        worker = self._idle.get()
        try:
            if not worker.is_alive:
                worker.kill()
                worker = Worker([__name__])
            found = self._ask(worker, "_answer", stored, bid_type)
        finally:
            self._idle.put(worker)
        if isinstance(found, Exception):
            raise found
        answer: Answer = found
        return answer

    @staticmethod
    def _ask(worker: Worker, function: str, *arguments: object) -> Any:
        replies: SimpleQueue[Message] = SimpleQueue()
        worker.start("reading", f"{__name__}:{function}", arguments, replies)
        if (first := replies.get()).kind == "failed":
            raise RuntimeError(f"a file was not read: {first.content}")
        replies.get()
        return first.content


def _answer(stored: StoredFile, bid_type: str | None) -> Answer | Exception:
    try:
        return answer_with_version(_market(), stored, bid_type)
    except (InputError, StoreError) as error:
        return error


def _get_ready() -> None:
    _market()
    start_reader()


@cache
def _market() -> Market:
    market = open_market()
    return replace(market, store=pinned(market.store))
