"""Fitting a stored book to other price limits, to answer "what if the cap were lower"."""

from operations.refit import refit

__all__ = ["refit"]
