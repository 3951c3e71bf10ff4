"""Synthetic books with the statistics of real ones. docs/benchmarks.md compares the two."""
