"""Writing books as files, fitting them to other limits, the blank workbook and synthetic books.

It writes only the files that its caller names, and nothing in a store.
"""
