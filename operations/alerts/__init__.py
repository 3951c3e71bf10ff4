"""Alerts are stored first and delivered later, so that no channel can hold up the market."""
