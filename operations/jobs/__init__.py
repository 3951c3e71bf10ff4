"""An operator's steps that take too long for a request.

Each runs in a process of its own, which outlives its server, and reports only to the store.
"""
