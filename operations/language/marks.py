"""Marking texts for the catalogue, where they are not translated on the spot."""


def marked(text: str) -> str:
    """A page's own text, which is given to `t` later."""
    return text


def term(text: str) -> str:
    """A word or pattern that fills a message's field, and is too short to be found as prose."""
    return text


TERMS = (
    *(term("hourly"), term("block"), term("flexible"), term("buy"), term("sell")),
    *(term("buyers"), term("sellers"), term("floor"), term("cap"), term("total"), term("cash")),
    *(term("accepted"), term("paradoxically accepted"), term("rejected"), term("waived")),
    *(term("paradoxically rejected"), term("preliminary"), term("final"), term("open")),
    *(term("received"), term("unreadable"), term("late"), term("overtaken"), term("halted")),
    *(term("ACTIVE"), term("ACCEPTED"), term("REJECTED"), term("REFUSED"), term("clearing")),
    *(term("receipt"), term("result"), term("correction"), term("objection"), term("collateral")),
    *(term("announcement"), term("rows"), term("bytes"), term("cells"), term("no"), term("price")),
    *(term("quantity"), term("period"), term("postpone"), term("reopen"), term("close")),
    *(term("hold"), term("publish"), term("finalise"), term("correct"), term("discard")),
    *(term("rules"), term("reason"), term("reply"), term("{0} Istanbul"), term("{0} and {1}")),
    *(term("{0} TRY"), term("{0} MWh"), term("{0} MW"), term("{0} TRY/MWh"), term("{0}, and {1}")),
    *(term("{0} and by {1}"), term("row {0}"), term("rows {0}"), term("behind"), term("missing")),
    *(term("earlier"), term("later"), term("higher"), term("lower"), term("{0!r} {1}")),
    *(term("region"), term("currency"), term("supply"), term("demand"), term("Statements")),
    *(term("optimal"), term("feasible"), term("{0} {1} MWh"), term("{0} hourly"), term("files")),
    *(term("{0} block"), term("{0} flexible"), term("at the desk"), term("on its pages")),
    *(term("TRY"), term("full"), term("closed"), term("lines"), term("none")),
    *(term("absent"), term("curtailment: {0}")),
    term("offers {0} times its usual {1}"),
    *(term("link"), term("direction"), term("unit"), term("status"), term("participant")),
    term("you have raised it already, as {0}"),
    term("offers {0} of its volume to {1} at far {2} prices than usual, {3}"),
)
