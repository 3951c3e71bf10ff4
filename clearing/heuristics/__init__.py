"""Heuristics. Each is seeded and stops after a fixed amount of work, never by the clock."""
