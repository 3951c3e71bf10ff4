"""Running with nobody watching. What is due is read from the store, never from an event.

An event is only a wake-up. So a lost one delays work until the next sweep and loses none, and a
repeated, manual or backfilled run finds nothing to do twice.
"""
