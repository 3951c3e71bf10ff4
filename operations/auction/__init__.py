"""From the frozen book to a final result: the stages, publication, corrections and finalisation.

It writes the runs' records, corrected books, the revisions and the day's pointer, the dataset of
prices, and alerts and notices. Through the folders below it holds a day, takes in objections and
marks them as corrected, and stores past days' footprints. Nothing else publishes.
"""
