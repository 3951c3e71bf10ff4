"""Solvers that misbehave. Workers import them by name."""

import ctypes
import os
import signal
from dataclasses import replace
from itertools import islice

from clearing.problem import outcome_of


def never_returns(*_):
    # Inside C and holding the interpreter's lock, so that only a kill from outside ends it.
    while True:
        ctypes.PyDLL(None).sleep(3600)


def dies(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def raises(*_):
    raise RuntimeError("out of licences")


def stalls_after_three_steps(*arguments):
    from clearing.search.tree import search

    yield from islice(search(*arguments), 3)
    never_returns()


def rejects_everything(prepared, *_):
    found = outcome_of(prepared.problem, prepared.problem.bids["rejection"].copy())
    return replace(found, surplus_try=prepared.first.bound_try, bound_try=prepared.first.bound_try)


def proves_too_little(prepared, *_):
    """Calls the first valid matching optimal."""
    return replace(prepared.first, bound_try=prepared.first.surplus_try)
