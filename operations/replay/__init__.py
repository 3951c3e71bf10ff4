"""Clearing stored days again. A replay writes only under its own prefix, and raises no alert."""
