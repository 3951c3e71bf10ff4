"""What Airflow's tasks share: which days they work on, and in whose name."""

import logging
from datetime import date, datetime

from operations.common.days import delivery_day, parse_day
from operations.common.market import Market
from operations.scheduling import agenda
from operations.steps.operator import Operator
from storage import clock


def days_watched_now(market: Market) -> list[date]:
    """The days that the platform looks after at this moment, oldest first."""
    return agenda.watched_days(market.store, clock.now())


def airflow_operator(market: Market, user: str | None) -> Operator:
    """An operator whose steps are noted as those of `user` in Airflow, and who logs warnings."""
    return Operator(market, f"{user or 'an operator'}, in Airflow", logging.warning)


def day_of_run(chosen: str | None, moment: datetime) -> str:
    """The day that a run names; else the one that was being traded at the run's own moment."""
    return (parse_day(chosen) if chosen else delivery_day(moment)).isoformat()
