"""Participants' objections and the operator's replies. It publishes nothing, and holds the day."""
