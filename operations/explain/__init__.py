"""Clearing a day again to explain a decision."""
