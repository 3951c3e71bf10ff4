"""The limits under which one delivery day is cleared."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

MARKET_ZONE = ZoneInfo("Europe/Istanbul")
MAX_PERIODS = 100

NO_PARADOXICAL_REJECTION = "no_paradoxical_rejection"
NO_PARADOXICAL_ACCEPTANCE = "no_paradoxical_acceptance"
UNRESTRICTED = "unrestricted"
PRICINGS = (NO_PARADOXICAL_REJECTION, NO_PARADOXICAL_ACCEPTANCE, UNRESTRICTED)
"""Türkiye's rule, Europe's, and neither."""
LATER_KEYS = ("pricing", "steps", "exclusive_groups", "currency", "lines")
LIRA = "TRY"
MAX_ZONES = 62


class Line(NamedTuple):
    """One direction between two zones.

    Attributes:
        start: The zone that it takes energy from.
        end: The zone that it brings it to.
        lots: Its capacity in each period, in lots of 0.1 MWh.
    """

    start: str
    end: str
    lots: tuple[int, ...]


@dataclass(frozen=True)
class RuleSet:
    """The price limits, bid limits and pricing rule under which a day is cleared.

    A limit of None is no limit. The defaults are the rule set `open`, which allows every bid form.
    The values are checked when the rule set is used, and a wrong one raises `InputError`.

    Attributes:
        name: What messages and the summary call it.
        price_floor: The lowest price, in TRY/MWh, in steps of 0.01.
        price_cap: The highest price, in TRY/MWh. Both limits lie within 100,000 of zero.
        periods: How many periods the day has, from 1 to 100.
        max_points_per_side: The most points of an hourly bid that buy, and the most that sell.
        max_points: The most points of an hourly bid in all.
        min_block_periods: The fewest periods that a block lasts.
        max_block_lots: The most lots of a block in one period.
        profile_blocks: Whether a block's quantity may differ from period to period.
        max_profile_ratio: The greatest factor between a profile's neighbouring periods.
        max_blocks_per_participant: The most blocks of one participant.
        max_family_blocks: The most blocks in a family of linked blocks.
        max_family_generations: The most generations in a family, its first block's included.
        max_generation_blocks: The most blocks in one generation of a family.
        max_flexible_lots: The most lots of a flexible bid in one period.
        flexible_buying: Whether a flexible bid may buy.
        flexible_windows: Whether a flexible bid may be confined to a part of the day.
        flexible_profiles: Whether a flexible bid's quantity may differ from period to period.
        max_flexible_periods: The most periods that a flexible bid lasts.
        min_flexible_window: The fewest periods in a flexible bid's window.
        max_flexible_per_participant: The most flexible bids of one participant.
        pricing: `no_paradoxical_rejection` (Türkiye's rule), `no_paradoxical_acceptance`
            (Europe's) or `unrestricted`.
        steps: Whether two points of an hourly bid may share a price, and a single row is an order.
        exclusive_groups: Whether blocks may be alternatives, of which at most one is accepted.
        currency: Three capitals. It then stands for TRY in all prices and sums of money.
        lines: The day's lines between zones. Without any, the market is one zone.

    Examples:
        >>> import pandas as pd
        >>> import dayahead
        >>> rules = dayahead.RuleSet("small blocks", max_block_lots=40)
        >>> block = {"bid_id": "coal", "bid_type": "block", "period": 1}
        >>> bids = pd.DataFrame([block | {"quantity": -50, "price": 90}])
        >>> dayahead.validate(bids, rules=rules)["message"].tolist()
        ['a block is at most 40 lots, not 50']
    """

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
    steps: bool = False
    exclusive_groups: bool = False
    currency: str = LIRA
    lines: tuple[Line, ...] = ()

    @property
    def zones(self) -> list[str]:
        """The zones that the lines name, sorted. Without lines there is one, with an empty name."""
        return sorted({zone for line in self.lines for zone in line[:2]}) or [""]

    def document(self) -> dict[str, Any]:
        """Give the rule set as it is stored.

        Returns:
            Its attributes by name. Those from `pricing` on are left out where they are Türkiye's,
            as they are in records from before there was a choice.
        """
        values = asdict(self)
        if self.lines:
            values["lines"] = [[start, end, list(lots)] for start, end, lots in self.lines]
        return {k: v for k, v in values.items() if k not in LATER_KEYS or v != getattr(RuleSet, k)}
