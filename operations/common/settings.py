"""The installation's settings, from `DAYAHEAD_*` environment variables."""

from pathlib import Path
from typing import Any

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from validation.errors import InputError


class Settings(BaseSettings):
    """The installation's settings. Each is read from `DAYAHEAD_` and its name in capitals."""

    model_config = SettingsConfigDict(env_prefix="DAYAHEAD_", env_ignore_empty=True, frozen=True)

    store: str = "dayahead-store"
    rules: str | None = None
    periods: int | None = None
    time_limit: float = Field(600, gt=0, allow_inf_nan=False)
    gap: float = Field(10, ge=0, allow_inf_nan=False)
    max_refused_share: float = Field(0.05, ge=0, le=1)
    quota_bytes: int = Field(5_000_000, gt=0)
    """The size of one participant's file. Its other quotas follow: see `bidding.quotas`."""
    quota_bids: int = Field(20_000, gt=0)
    quota_blocks: int = Field(1000, gt=0)
    quota_versions: int = Field(100, gt=0)
    quota_objections: int = Field(10, gt=0)
    outage_moves_gate: bool = True
    """Whether the gate moves by itself after the store has failed near it."""
    ticket_secret: SecretStr = SecretStr("")
    """Added to the key that signs the bid service's tickets, which is otherwise in the store."""
    mail_url: SecretStr = SecretStr("")
    """An Apprise address that sends mail, for participants that have an e-mail address."""
    operator: str | None = None
    """Who is at the keyboard, for the audit trail, if not the system's user."""
    alert_urls: SecretStr = SecretStr("")
    """Apprise addresses, separated by spaces."""
    airflow_user: str = "operator"
    airflow_password: SecretStr = SecretStr("")
    """The keeper's login to Airflow, where that has another auth manager than the simple one."""
    home: Path = Path("dayahead-home")
    """Where `dayahead up` keeps Airflow's database, logs and secrets."""


def load_settings(**given: Any) -> Settings:
    """Read the settings from the environment, overridden by any given that are not None.

    Raises `InputError`, naming the setting, if a value is not allowed.
    """
    try:
        return Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        name = str(fault["loc"][0])
        raise InputError(f"setting {name} (DAYAHEAD_{name.upper()}): {fault['msg']}") from None
