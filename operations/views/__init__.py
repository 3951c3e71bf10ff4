"""What the pages, the bid service and `dayahead bids` show, read quickly enough for a request.

Itself it writes nothing, but it has the folders below answer waiting files and objections first,
which stores their receipts and records. What never changes is kept in memory.
"""
