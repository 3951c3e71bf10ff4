"""Running Airflow, its database and the web server on one machine. Airflow is on loopback.

It writes the platform's home: secrets, logs and the database. In the store it writes only its
identity, when it was first watched, the first operator's account, alerts, and the records of
sending alerts and notices.
"""
