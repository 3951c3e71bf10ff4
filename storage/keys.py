"""The layout of the store's keys. The first part of a key says who may read it."""

import hashlib
import re
from dataclasses import dataclass
from datetime import date
from urllib.parse import quote, unquote

INBOX, DAYS, ALERTS, REPLAYS = "inbox/", "operator/days/", "operator/alerts/", "operator/replays/"
DELIVERIES, INSTALLATION = "operator/deliveries/", "operator/installation.json"
PRICE_DATASET, STRAYS, REOPENED = "public/prices/", "operator/strays/", "operator/reopened/"
STUDIES, FOOTPRINTS = f"{REPLAYS}studies/", "operator/footprints/"
REGISTER, COLLATERAL_IN_USE = "operator/register/", "operator/collateral.json"
OBJECTIONS, NOTICES, AUDIT = "objections/", "operator/notices/", "operator/audit/"
ACCOUNTS, LOGINS, JOBS = "operator/accounts/", "operator/logins/", "operator/jobs/"
LANE_ENDS, ACCOUNT_NAMES = "operator/ends/", "operator/account-names.json"
UPLOADS = "operator/uploads/"
PLATFORM_STATE, ANNOUNCEMENTS = "operator/platform/", "operator/announcements/"
HEARTBEAT = f"{PLATFORM_STATE}scheduler.json"
SECRET = (ACCOUNTS, LOGINS)
"""In a folder, only the store's owner may read these: they hold passwords' hashes."""

WHOLE_MARKET = "_market"
"""Stands where a participant's name would, for bids that name none."""
LONGEST_PART = 150
USER_NAME = re.compile(r"(?!\.)[\w+=,.@-]{1,64}", re.ASCII)


def encode(name: str) -> str:
    """Any text as one harmless part of a key. Different texts give different parts."""
    if not name:
        return WHOLE_MARKET
    part = quote(name, safe="", errors="surrogateescape")
    part = f"%{ord(part[0]):02X}{part[1:]}" if part[0] in "._" else part
    if len(part) > LONGEST_PART:
        return f"{part[: LONGEST_PART - 35]}%--{hashlib.sha256(part.encode()).hexdigest()[:32]}"
    return part


def participant_folder(name: str) -> str:
    """A participant's name as one part of a key.

    A name that an S3 user can have stays as it is: the bucket's policy does not encode it.
    """
    return name if USER_NAME.fullmatch(name) and name != WHOLE_MARKET else encode(name)


def decode(part: str) -> str:
    """The name that `encode` made into this part, unless it was too long or not UTF-8."""
    return "" if part == WHOLE_MARKET else unquote(part)


@dataclass(frozen=True)
class DayKeys:
    """The keys and prefixes of one delivery day. A prefix ends in a slash."""

    day: date

    @classmethod
    def of(cls, key: str) -> "DayKeys":
        """The keys of the day under whose `work` prefix the key lies."""
        return cls(date.fromisoformat(key.removeprefix(DAYS).partition("/")[0]))

    @property
    def inbox(self) -> str:
        """The prefix of the files that are sent for the day, with a folder for each sender."""
        return f"{INBOX}{self.day}/"

    @property
    def work(self) -> str:
        """The prefix of the day's own records and files, which only operators read."""
        return f"{DAYS}{self.day}/"

    @property
    def timetable(self) -> str:
        """The key of the day's timetable in format 1, as it was before any step of the journal."""
        return f"{self.work}timetable.json"

    @property
    def journal(self) -> str:
        """The prefix of the day's lanes."""
        return f"{self.work}journal/"

    @property
    def common_lanes(self) -> str:
        """The prefix of the steps' lane and the whole market's, which every receipt rests on."""
        return f"{self.journal}day/"

    @property
    def steps(self) -> str:
        """The prefix of the lane of the steps that operators and the platform take."""
        return f"{self.common_lanes}steps/"

    def lane_of(self, participant: str) -> str:
        """The prefix of a participant's lane; with an empty name, of the whole market's."""
        # A folder for each would make SeaweedFS's listings three times as slow.
        folder = f"{self.journal}senders/" if participant else self.common_lanes
        return f"{folder}{encode(participant)}+"

    @property
    def submissions(self) -> str:
        """The prefix of the records of the submissions. Each starts with its sender's name."""
        return f"{self.work}submissions/"

    @property
    def handovers(self) -> str:
        """The prefix of format 1's notes of when a server had each file's last byte."""
        return f"{self.work}handovers/"

    @property
    def acknowledgements(self) -> str:
        """The key of the record of which of the day's alerts have been acknowledged."""
        return f"{self.work}acknowledgements.json"

    @property
    def files(self) -> str:
        """The prefix of the files that the day's records refer to, each named by its hash."""
        return f"{self.work}files/"

    @property
    def closure(self) -> str:
        """The key of the first auction's closure: its rules, files' fates and frozen book."""
        return f"{self.work}closure.json"

    def closure_of(self, auction: int) -> str:
        """The key of an auction's closure. Auctions count from 1, and a reopening adds one."""
        return self.closure if auction == 1 else f"{self.work}closure-{auction}.json"

    def listing_of(self, auction: int) -> str:
        """The key of the mark that a closure left in format 1, before it listed the inbox."""
        return f"{self.work}listing-{auction}.json"

    @property
    def anchor(self) -> str:
        """The key of an object that is never rewritten, so that a restored backup shows."""
        return f"{self.work}anchor.json"

    @property
    def reopened(self) -> str:
        """The key of the mark that the day was reopened, so that even a past day is watched."""
        return f"{REOPENED}{self.day}/mark.json"

    @property
    def previews(self) -> str:
        """The prefix of the previews, which clear the day's bids before the gate."""
        return f"{self.work}previews/"

    @property
    def runs(self) -> str:
        """The prefix of the attempts to clear the day, with their stages' records."""
        return f"{self.work}runs/"

    def run(self, number: int) -> str:
        """The prefix of one run's records and files."""
        return f"{self.runs}{number:03}/"

    @property
    def pointer(self) -> str:
        """The key of the public record that names the current revision and its status."""
        return f"public/days/{self.day}/current.json"

    @property
    def dataset_part(self) -> str:
        """The key of the day's current prices in the public Parquet dataset of all days."""
        return f"{PRICE_DATASET}day={self.day}/prices.parquet"

    @property
    def alerts(self) -> str:
        """The prefix of the alerts that were raised about the day."""
        return f"{ALERTS}{self.day}/"

    def inbox_of(self, participant: str) -> str:
        """The prefix of one participant's files; with an empty name, of a whole market's."""
        return f"{self.inbox}{participant_folder(participant)}/"

    def receipts(self, participant: str) -> str:
        """The prefix of a participant's receipts for the day, which it may read."""
        return f"participants/{participant_folder(participant)}/receipts/{self.day}/"

    @property
    def collateral(self) -> str:
        """The prefix of the bank's figures of collateral for the day."""
        return f"{self.work}collateral/"

    @property
    def objection_box(self) -> str:
        """The prefix of the objections as they are sent, with a folder for each participant."""
        return f"{OBJECTIONS}{self.day}/"

    @property
    def docket(self) -> str:
        """The key of the operators' record of the day's objections and their replies."""
        return f"{self.work}docket.json"

    def notices(self, participant: str) -> str:
        """The prefix of a participant's notices for the day, such as of its collateral."""
        return f"participants/{participant_folder(participant)}/notices/{self.day}/"

    def objections(self, participant: str) -> str:
        """The prefix under which a participant reads its objections and their replies."""
        return f"participants/{participant_folder(participant)}/objections/{self.day}/"

    def operator_revision(self, edition: str) -> str:
        """The prefix of a revision's files that only operators read."""
        return f"{self.work}revisions/{edition}/"

    def public_revision(self, edition: str) -> str:
        """The prefix of a revision's prices and public figures, which all may read."""
        return f"public/days/{self.day}/{edition}/"

    def released_curves(self, edition: str) -> str:
        """The key of a revision's curves that were held back until the day was final."""
        return f"{self.public_revision(edition)}final/curves.csv"

    def participant_revision(self, participant: str, edition: str) -> str:
        """The prefix of one participant's own results in a revision."""
        return f"participants/{participant_folder(participant)}/results/{self.day}/{edition}/"

    def encoded_participant_revision(self, participant: str, edition: str) -> str:
        """The prefix of a participant's results in version 0.1.0, which encoded every name."""
        return f"participants/{encode(participant)}/results/{self.day}/{edition}/"
