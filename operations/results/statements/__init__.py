"""Participants' statements and the public figures, made from a result.

It writes only a file that its caller names, and nothing in a store.
"""
