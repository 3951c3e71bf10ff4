"""The limits under which one delivery day is cleared."""

from dataclasses import asdict, dataclass
from typing import Any
from zoneinfo import ZoneInfo

MARKET_ZONE = ZoneInfo("Europe/Istanbul")
MAX_PERIODS = 100

NO_PARADOXICAL_REJECTION = "no_paradoxical_rejection"
NO_PARADOXICAL_ACCEPTANCE = "no_paradoxical_acceptance"
UNRESTRICTED = "unrestricted"
PRICINGS = (NO_PARADOXICAL_REJECTION, NO_PARADOXICAL_ACCEPTANCE, UNRESTRICTED)
"""Türkiye's rule, Europe's, and neither."""


@dataclass(frozen=True)
class RuleSet:
    """Price limits and bid limits. `None` means no limit."""

    name: str
    price_floor: float = 0.0
    price_cap: float = 2000.0
    periods: int = 24

    max_points_per_side: int | None = None
    max_points: int | None = None

    min_block_periods: int | None = None
    max_block_lots: int | None = None
    profile_blocks: bool = True
    max_profile_ratio: float | None = None
    max_blocks_per_participant: int | None = None

    max_family_blocks: int | None = None
    max_family_generations: int | None = None
    max_generation_blocks: int | None = None

    max_flexible_lots: int | None = None
    flexible_buying: bool = True
    flexible_windows: bool = True
    flexible_profiles: bool = True
    max_flexible_periods: int | None = None
    min_flexible_window: int | None = None
    max_flexible_per_participant: int | None = None

    pricing: str = NO_PARADOXICAL_REJECTION

    def document(self) -> dict[str, Any]:
        """The rules as a dictionary, as they are stored.

        Türkiye's pricing goes without saying, so its records do not change.
        """
        values = asdict(self)
        if self.pricing == NO_PARADOXICAL_REJECTION:
            del values["pricing"]
        return values
