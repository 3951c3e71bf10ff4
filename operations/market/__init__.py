"""The life of a delivery day on the store, as plain functions that are safe to repeat."""
