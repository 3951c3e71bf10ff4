"""Running Airflow, its database and the web server on one machine, on loopback.

It writes the platform's home: secrets, logs and the database. In the store it writes only its
identity, the first operator's account and alerts.
"""
