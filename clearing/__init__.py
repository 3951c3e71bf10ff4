"""The clearing engine: from a book of valid bids to a verified result. It does no I/O."""
