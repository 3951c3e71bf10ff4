"""From a participant's file to the frozen book: the inbox, receipts, closure and reopening.

It writes the inbox, servers' handovers, receipts and their records, copies of the files, the
closure, the reopening and the footprints of past days. It changes the timetable, and raises alerts
and notices. Answering files and closing are safe to repeat.
"""
