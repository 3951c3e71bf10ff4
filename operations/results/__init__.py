"""A verified result and all that is made from it: its files, report, statements and explanations.

It writes only the folders and files that its caller names, and nothing in a store.
"""
