"""What the pages and the bid service show, read quickly enough for a request.

It changes nothing, but for answering files that wait. What never changes is kept in memory.
"""
