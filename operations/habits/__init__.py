"""Bids against their senders' habits: before the gate and after it. Nothing here publishes.

It writes only alerts, its own records, and footprints that can be made again from the books.
"""
