"""Raising alerts, and sending them to the operators' channels.

An alert is stored first and delivered later, so that no channel can hold up the market. This folder
writes alerts, their acknowledgements and the logs of their delivery. What the store refuses goes to
a spool on the local machine, and is delivered from there.
"""
