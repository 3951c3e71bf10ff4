"""From the frozen book to a final result: the stages, publication, corrections and finalisation.

It writes the runs' records, the revisions and the day's pointer, the dataset of prices, and
alerts and notices. Nothing else publishes.
"""
