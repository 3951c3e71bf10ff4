"""Participants' objections and the operator's answers. An open one keeps its day from being final.

It writes objections' files, the day's log of them, and each sender's copy, and raises alerts and
notices. It publishes nothing.
"""
