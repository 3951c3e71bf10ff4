"""Preprocessing: aggregation, placements, and elimination that cannot lose the optimum."""
