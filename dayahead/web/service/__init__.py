"""EPİAŞ's bid service, as its schema has it. docs/bid-service.md says what is our guess."""

from dayahead.web.service import market, objections, offers, results, tickets, unsupported

ROUTERS = (
    tickets.router,
    offers.router,
    results.router,
    objections.router,
    market.router,
    unsupported.router,
)
