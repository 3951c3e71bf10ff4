"""What is due with nobody watching, and the functions that Airflow's tasks call to do it.

What is due is read from the store, never from an event, which is only a wake-up. So a lost event
delays work until the next hourly run and loses none, and a repeated, manual or backfilled run finds
nothing to do twice. Itself it writes only alerts, and notes of what it has begun.
"""
