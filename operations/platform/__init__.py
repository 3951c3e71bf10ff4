"""Airflow and its database on one machine, on loopback."""
