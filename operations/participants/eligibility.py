"""The register and the bank's figures that a day's bids are held to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from math import inf
from typing import Self

import pandas as pd

from clearing.rules import RuleSet
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.day.closure import EligibilityInputs
from operations.participants.collateral import MOST_NAMED, Figures, figures_before, shortfalls
from operations.participants.register import (
    Register,
    RegisterVersion,
    current_register,
    register_at,
)
from operations.participants.register_file import Limit
from storage import documents
from storage.base import Corrupt, Store
from storage.documents import Reference
from storage.keys import COLLATERAL_IN_USE
from validation.admission import COLLATERAL, INACTIVE, UNKNOWN, Bar, admitted
from validation.reading.times import period_minutes


@dataclass(frozen=True)
class Eligibility:
    """The register and the bank's figures for a day. Either is None if there is none to apply."""

    day: date
    register: RegisterVersion | None = None
    collateral: tuple[Reference, Figures] | None = None
    readmitted: Mapping[str, "Eligibility"] = field(default_factory=dict)
    """The participants that are held to a later register and later figures."""

    @classmethod
    def current(
        cls, store: Store, day: date, gate: datetime | None, has_figures: bool = True
    ) -> Self:
        """Read the latest register and figures. With a gate, later figures do not count.

        Damaged figures raise an alert, and refuse nobody.
        """
        try:
            figures = figures_before(store, day, gate) if has_figures else None
        except Corrupt as error:
            raise_alert(
                store, day, AlertKind.COLLATERAL_UNUSABLE, f"{error}. Nobody is refused", str(error)
            )
            figures = None
        return cls(day, current_register(store), figures)

    @classmethod
    def frozen(cls, store: Store, day: date, inputs: EligibilityInputs | None) -> Self:
        """Read the very register and figures that a closure or a plan names as its `inputs`."""
        register, kept = (inputs["register"], inputs["collateral"]) if inputs else (None, None)
        figures = kept and (
            kept,
            documents.unseal(documents.fetch(store, kept), kept["key"], Figures),
        )
        later = inputs.get("readmitted", {}) if inputs else {}
        readmitted = {name: cls.frozen(store, day, own) for name, own in later.items()}
        return cls(day, register and register_at(store, register), figures, readmitted)

    @property
    def inputs(self) -> EligibilityInputs:
        """The references to the register and the figures, as a closure stores them."""
        inputs: EligibilityInputs = {
            "register": self.register.reference if self.register else None,
            "collateral": self.collateral[0] if self.collateral else None,
        }
        if self.readmitted:
            inputs["readmitted"] = {name: own.inputs for name, own in self.readmitted.items()}
        return inputs

    @cached_property
    def short(self) -> dict[str, str]:
        """The shortfall, in words, of each participant that is short of collateral."""
        return shortfalls(self.collateral[1] if self.collateral else None)

    def about(self, participant: str) -> "Eligibility":
        """The register's entry for one participant alone, which is all that its receipt needs."""
        if not (whole := self.register):
            return Eligibility(self.day)
        own = {participant: whole.by_id[participant]} if participant in whole.by_id else {}
        listed: Register = {**whole.register, "participants": list(own.values())}
        return Eligibility(self.day, RegisterVersion(whole.reference, listed, own))

    def describe(self) -> list[str]:
        """A phrase for the version of the register, and one for that of the figures, if any."""
        found = (
            [f"version {self.register.register['version']} of the register"]
            if self.register
            else []
        )
        return found + (
            [f"version {self.collateral[1]['version']} of the bank's figures"]
            if self.collateral
            else []
        )

    def apply(
        self, rows: pd.DataFrame, rules: RuleSet, with_collateral: bool = True
    ) -> pd.DataFrame:
        """The rows, with a fault marked on each bid that the register or the collateral refuses.

        Bids that name no participant can only be the operator's, and are let in.
        """
        if not (self.register or self.collateral or self.readmitted) or rows.empty:
            return rows
        bars, limits, zones, minutes = {}, {}, {}, period_minutes(rules.periods)
        for name in set(rows["participant"].unique()) - {""}:
            own = self.readmitted.get(name, self)
            if bar := own.bar(name):
                bars[name] = bar
            elif with_collateral and name in own.short:
                bars[name] = Bar(COLLATERAL, f"{name!r} is {own.short[name]}")
            one = own.register.by_id.get(name) if own.register else None
            if one and (one["buy_limit"] or one["sell_limit"]):
                limits[name] = _lots(one["buy_limit"], minutes), _lots(one["sell_limit"], minutes)
            if own_zones := own.zones_of(name):
                zones[name] = own_zones
        return admitted(rows, rules, bars, limits, zones)

    def zones_of(self, name: str) -> list[str]:
        """The zones in which the register lets a participant bid; none if it does not say."""
        one = self.register.by_id.get(name) if self.register else None
        return one.get("zones", []) if one else []

    def alert(self, store: Store, bidders: set[str], occasion: str) -> None:
        """Raise the alerts due at closure: of bidders short of collateral, or with no figures.

        A market with no register that has never had figures expects none.
        """
        if short := sorted(self.short.keys() & bidders):
            named = "; ".join(f"{name!r} is {self.short[name]}" for name in short[:MOST_NAMED])
            cause = f"all bids of {len(short):,} participant(s) are refused: {named}"
            raise_alert(store, self.day, AlertKind.COLLATERAL_SHORT, cause, occasion)
        positions = self.collateral[1]["participants"] if self.collateral else {}
        unchecked = sorted(
            name
            for name in bidders - {""}
            if not (name in positions and positions[name]["amounts"]) and not self.bar(name)
        )
        if unchecked and (self.register or store.entries(COLLATERAL_IN_USE)):
            whose = f" for {', '.join(map(repr, unchecked[:MOST_NAMED]))}" * bool(positions)
            cause = f"no figures came{whose}, so {len(unchecked):,} bidder(s) are let in unchecked"
            raise_alert(store, self.day, AlertKind.COLLATERAL_MISSING, cause, occasion)

    def bar(self, name: str) -> Bar | None:
        """Why the register refuses all the participant's bids; None if it does not."""
        if not self.register:
            return None
        if not (one := self.register.by_id.get(name)):
            return Bar(
                UNKNOWN, f"{name!r} is not in the register: check the spelling, and the capitals"
            )
        day = self.day.isoformat()
        if day < (one["active_from"] or day):
            return Bar(INACTIVE, f"{name!r} may bid only for days from {one['active_from']}")
        if day > (one["active_to"] or day):
            return Bar(INACTIVE, f"{name!r} may bid only for days up to {one['active_to']}")
        return None


def _lots(limit: Limit | None, minutes: int) -> float:
    return limit["lots"] * (minutes / 60 if limit["is_power"] else 1) if limit else inf
