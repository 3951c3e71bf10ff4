"""Clearing stored days again: replays, what-ifs, a correction's dry run and a decision's opposite.

It writes only under `operator/replays/`, raises no alert and publishes nothing.
"""
