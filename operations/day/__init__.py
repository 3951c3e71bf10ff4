"""What is stored of a delivery day: its timetable, closure, runs, revisions and objections.

It writes the timetable, frozen books, the runs' plans, records and files, the log of objections and
the audit trail, and only when a folder above asks. It raises an alert if a gate is moved earlier.
It publishes nothing.
"""
