"""From a valid matching to the published tables: curtailment, rounding and side payments."""
