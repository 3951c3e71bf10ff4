"""Alerts are stored first and delivered later, so that no channel can hold up the market.

It writes alerts, their acknowledgements and the logs of their delivery. What the store refuses goes
to a spool on this machine, and is delivered from there.
"""
