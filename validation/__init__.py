"""From the files that people send to a book of valid bids, and the checks around it."""
