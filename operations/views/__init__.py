"""What the pages, the bid service and `dayahead bids` show, read quickly enough for a request.

It writes nothing, but has files that wait answered first. What never changes is kept in memory.
"""
