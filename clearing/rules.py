"""The limits under which one delivery day is cleared."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

MARKET_ZONE = ZoneInfo("Europe/Istanbul")
MAX_PERIODS = 100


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
