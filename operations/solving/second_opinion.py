"""Checking the relaxation's bound and the search's against each other's matchings.

The two share no solver, so each can show the other's bound to be false.
"""

from clearing.problem import Prepared
from clearing.protection import is_valid
from operations.solving.runs import Runs, outcomes_of
from operations.solving.settings import FULL, RELAXATION

NOISE_TRY = 0.01


def disagreements(prepared: Prepared, runs: Runs, verified_try: float) -> list[str]:
    """A sentence for each solver whose bound a valid matching exceeds. Usually there is none.

    `verified_try` is the surplus of the result, which the verifier has passed.
    """
    relaxed = outcomes_of(runs, RELAXATION)
    valid = [o.surplus_try for o in relaxed if is_valid(prepared.problem, o.matching)]
    claims = (
        ("search", outcomes_of(runs, FULL), max([verified_try, *valid])),
        ("relaxation", relaxed, verified_try),
    )
    return [
        f"a valid matching has a surplus of {surplus:,.2f}, above the {name}'s bound of "
        f"{outcome.bound_try:,.2f}"
        for name, outcomes, surplus in claims
        for outcome in outcomes
        if surplus > outcome.bound_try + NOISE_TRY
    ]
