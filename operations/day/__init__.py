"""What is stored of a delivery day: its timetable, closure, runs, revisions, objections and trail.

It writes the timetable, frozen books, the runs' plans and records, the log of objections and the
audit trail, and only when a folder above asks. It publishes nothing.
"""
