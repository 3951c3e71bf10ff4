"""Deployment, and the servers that rehearse it on one machine."""
