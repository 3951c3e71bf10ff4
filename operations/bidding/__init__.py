"""From a participant's file to the frozen book: the inbox, receipts, closure and reopening.

It writes the inbox, receipts and their records, the closure, and the footprints of past days, and
raises alerts and notices. Each function is safe to repeat.
"""
