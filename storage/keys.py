"""Where everything lies. The first part of a key says who may read it."""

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
    """A name that an S3 user can have stays as it is: the bucket's policy does not encode it."""
    return name if USER_NAME.fullmatch(name) and name != WHOLE_MARKET else encode(name)


def decode(part: str) -> str:
    return "" if part == WHOLE_MARKET else unquote(part)


@dataclass(frozen=True)
class DayKeys:
    day: date

    @classmethod
    def of(cls, key: str) -> "DayKeys":
        """From any key under a day's `work`."""
        return cls(date.fromisoformat(key.removeprefix(DAYS).partition("/")[0]))

    @property
    def inbox(self) -> str:
        return f"{INBOX}{self.day}/"

    @property
    def work(self) -> str:
        return f"{DAYS}{self.day}/"

    @property
    def timetable(self) -> str:
        return f"{self.work}timetable.json"

    @property
    def submissions(self) -> str:
        return f"{self.work}submissions/"

    @property
    def handovers(self) -> str:
        return f"{self.work}handovers/"

    @property
    def acknowledgements(self) -> str:
        return f"{self.work}acknowledgements.json"

    @property
    def files(self) -> str:
        return f"{self.work}files/"

    @property
    def closure(self) -> str:
        return f"{self.work}closure.json"

    def closure_of(self, auction: int) -> str:
        return self.closure if auction == 1 else f"{self.work}closure-{auction}.json"

    def listing_of(self, auction: int) -> str:
        return f"{self.work}listing-{auction}.json"

    @property
    def anchor(self) -> str:
        return f"{self.work}anchor.json"

    @property
    def reopened(self) -> str:
        return f"{REOPENED}{self.day}/mark.json"

    @property
    def previews(self) -> str:
        return f"{self.work}previews/"

    @property
    def runs(self) -> str:
        return f"{self.work}runs/"

    @property
    def pointer(self) -> str:
        return f"public/days/{self.day}/current.json"

    @property
    def dataset_part(self) -> str:
        return f"{PRICE_DATASET}day={self.day}/prices.parquet"

    @property
    def alerts(self) -> str:
        return f"{ALERTS}{self.day}/"

    def inbox_of(self, participant: str) -> str:
        return f"{self.inbox}{participant_folder(participant)}/"

    def receipts(self, participant: str) -> str:
        return f"participants/{participant_folder(participant)}/receipts/{self.day}/"

    @property
    def collateral(self) -> str:
        return f"{self.work}collateral/"

    @property
    def objection_box(self) -> str:
        return f"{OBJECTIONS}{self.day}/"

    @property
    def docket(self) -> str:
        return f"{self.work}docket.json"

    def notices(self, participant: str) -> str:
        return f"participants/{participant_folder(participant)}/notices/{self.day}/"

    def objections(self, participant: str) -> str:
        return f"participants/{participant_folder(participant)}/objections/{self.day}/"

    def operator_revision(self, edition: str) -> str:
        return f"{self.work}revisions/{edition}/"

    def public_revision(self, edition: str) -> str:
        return f"public/days/{self.day}/{edition}/"

    def participant_revision(self, participant: str, edition: str) -> str:
        return f"participants/{participant_folder(participant)}/results/{self.day}/{edition}/"

    def encoded_participant_revision(self, participant: str, edition: str) -> str:
        """Where version 0.1.0, which encoded every name, put them."""
        return f"participants/{encode(participant)}/results/{self.day}/{edition}/"
