"""What an operator or a participant does to a day, and the jobs that run the longer steps.

The command line, Airflow and the pages all take these steps, so that none can differ. Beyond what
each step has the folders below write, it writes the audit trail and the jobs' requests, uploads and
reports. The check of a store is here too.
"""
