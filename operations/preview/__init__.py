"""Finding mistaken bids by their effect on prices: before the gate, and after publication.

It writes only its own records, alerts, and footprints that can be made again from the books. It
publishes nothing.
"""
