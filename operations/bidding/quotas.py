"""How much one participant may send for one day. A whole market's book has no quota."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from clearing.book import BLOCK, FLEXIBLE
from operations.bidding.entries import Sending
from operations.bidding.receipts import SubmissionRecord
from operations.common.settings import Settings
from storage.base import Entry
from validation.errors import UnreadableBook
from validation.screening import Screening

ROWS_A_BID, UNPACKING, FULL_FILES_A_DAY = 5, 8, 10
WITHDRAWAL_BYTES = 2000


class OverQuota(UnreadableBook):
    """A file is over its sender's quota. `setting` names the quota, such as `quota_bytes`."""

    def __init__(self, file: str, setting: str, excess: str) -> None:
        super().__init__(f"{file}: {excess}, which is over the participant's quota")
        self.setting = setting


@dataclass(frozen=True)
class Quota:
    """The limits on one participant's next file, given what it has sent already."""

    settings: Settings
    sent: Sequence[SubmissionRecord | Sending]
    """The participant's earlier files in this auction."""

    @property
    def most_rows(self) -> int:
        """The most rows that one file may have."""
        return ROWS_A_BID * self.settings.quota_bids

    @property
    def most_unpacked_bytes(self) -> int:
        """The most bytes that one compressed file may unpack to."""
        return UNPACKING * self.settings.quota_bytes

    @property
    def is_flooded(self) -> bool:
        """Whether the participant has sent twice its day's quota of files or of bytes, or more.

        That is so far over the quota that even refusing each file would hold others up.
        """
        size = sum(_size_of(record) for record in self.sent if record["original"])
        most_bytes = FULL_FILES_A_DAY * self.settings.quota_bytes
        return len(self.sent) >= 2 * self.settings.quota_versions or size >= 2 * most_bytes

    def check_listing(self, entry: Entry) -> None:
        """Raise `OverQuota`, before a byte is read, if the file is too large or the day is used up.

        A file that is small enough to be a withdrawal is looked at even when the day is used up.
        """
        self.check_size(entry.key, entry.size)

    def check_size(self, file: str, size: int) -> None:
        """As `check_listing`, for a file of that name and that many bytes."""
        if size > (most := self.settings.quota_bytes):
            raise OverQuota(file, "quota_bytes", f"{size:,} bytes, more than {most:,}")
        if size > WITHDRAWAL_BYTES:
            self._check_day(file)

    def check_rows(self, file: str, rows: int) -> None:
        """Raise `OverQuota` if the file has too many rows, or has any when the day is used up."""
        if rows > self.most_rows:
            raise OverQuota(file, "quota_bids", f"{rows:,} rows, more than {self.most_rows:,}")
        if rows:
            self._check_day(file)

    def check_bids(self, file: str, screening: Screening) -> None:
        """Raise `OverQuota` if the file has too many bids, or valid blocks and flexible bids."""
        if (bids := screening.bid_count) > (most := self.settings.quota_bids):
            raise OverQuota(file, "quota_bids", f"{bids:,} bids, more than {most:,}")
        # These, and not the curves, are what the optimiser's time grows with.
        if bids <= self.settings.quota_blocks:
            return
        blocks = screening.book.of_type(BLOCK, FLEXIBLE)["bid"].nunique()
        if blocks > (most := self.settings.quota_blocks):
            excess = f"{blocks:,} valid block and flexible bids, more than {most:,}"
            raise OverQuota(file, "quota_blocks", excess)

    def _check_day(self, file: str) -> None:
        read = [record for record in self.sent if record["original"]]
        size = sum(map(_size_of, read))
        rows = sum(cast(SubmissionRecord, record).get("row_count", 0) for record in read)
        for setting, used, most, what in (
            ("quota_versions", len(read), self.settings.quota_versions, "files"),
            ("quota_bytes", size, FULL_FILES_A_DAY * self.settings.quota_bytes, "bytes"),
            ("quota_bids", rows, FULL_FILES_A_DAY * self.most_rows, "rows"),
        ):
            if used >= most:
                excess = f"only a withdrawal may follow a day's {most:,} {what}; this is more"
                raise OverQuota(file, setting, excess)


def _size_of(sent: SubmissionRecord | Sending) -> int:
    return sent["seen"]["size"] if "seen" in sent else sent.get("size", 0)
