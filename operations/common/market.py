"""The market: a store, and the settings under which it is run."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from clearing.rules import RuleSet
from operations.common.own_store import guarded
from operations.common.settings import Settings, load_settings
from storage import open_store
from storage.base import Store
from validation.errors import InputError
from validation.rule_sets import load_rules


@dataclass(frozen=True)
class Market:
    """An open store, and the settings under which the market in it is run."""

    store: Store
    settings: Settings

    def rules(self, day: date) -> RuleSet:
        """The rule set that the settings give the day. A closed or reopened day has its own."""
        return load_rules(self.settings.rules, day, self.settings.periods)

    def environment(self) -> dict[str, str]:
        """The variables under which another process, in any folder, opens the same market."""
        values = dict(self.settings) | {
            "store": self.store.location,
            "home": self.settings.home.absolute(),
        }
        if self.settings.rules and Path(self.settings.rules).is_file():
            values["rules"] = Path(self.settings.rules).absolute()
        return {
            f"DAYAHEAD_{name.upper()}": value.get_secret_value()
            if isinstance(value, SecretStr)
            else str(value)
            for name, value in values.items()
            if value is not None
        }


def open_market(**given: Any) -> Market:
    """The market that the environment describes, with any settings given here changed."""
    settings = load_settings(**given)
    try:
        return Market(guarded(open_store(settings.store), settings.home), settings)
    except ValueError as error:
        raise InputError(str(error)) from None
