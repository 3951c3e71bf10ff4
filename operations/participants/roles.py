"""What each kind of account may do."""

from enum import StrEnum


class Role(StrEnum):
    """An account's role. The first two are a participant's, and the others an operator's."""

    TRADER = "trader"
    READ_ONLY = "read-only"
    OPERATOR = "operator"
    NO_LIVE_BIDS = "no-live-bids"
    AUDITOR = "auditor"

    @property
    def is_participants(self) -> bool:
        """Whether an account with this role belongs to a participant."""
        return self in (Role.TRADER, Role.READ_ONLY)

    @property
    def may_act(self) -> bool:
        """Whether it may change anything: bid and object, or take an operator's steps."""
        return self not in (Role.READ_ONLY, Role.AUDITOR)

    @property
    def has_all_powers(self) -> bool:
        """Whether it sees the bids of a day that is open, and manages accounts and safeguards.

        Those go together, since whoever makes accounts can make one that sees any bid.
        """
        return self is Role.OPERATOR
