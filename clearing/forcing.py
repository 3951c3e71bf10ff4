"""The problem that is left when one bid's decision is imposed."""

from dataclasses import replace

import numpy as np

from clearing.problem import Prepared, domain_of
from clearing.units import Flags


def forcing(prepared: Prepared, index: int, accept: bool, own: Flags | None = None) -> Prepared:
    """The problem with the bid at `index` forced to be accepted, or to be rejected.

    `own` marks the options that count as accepting it, if not all its placements do.
    Only `clearing.search.forced` can search it: its `first` matching may not be in it.
    """
    problem, bids = prepared.problem, prepared.problem.bids.copy()
    # Twins are taken in order of merit only because they could trade places.
    bids["twin"][bids["twin"] == index] = bids["twin"][index]
    bids["twin"][index] = -1
    own = problem.options["side"] != 0 if own is None else own
    is_open = (problem.options["bid"] != index) | (own == accept)
    limits = (np.array(problem.periods[name]) for name in ("min_lots", "max_lots"))
    return replace(
        prepared,
        problem=problem._replace(bids=bids, imposed=index),
        domain=domain_of(problem, is_open, *limits),
    )
