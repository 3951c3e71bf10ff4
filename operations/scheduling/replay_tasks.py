"""The tasks of the replay DAG. A day is passed as the key of its comparison."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from operations.common.days import days_from, parse_day
from operations.common.errors import MarketError
from operations.common.market import open_market
from operations.solving.worker import WorkerPool
from operations.studies import replay
from operations.studies.day_records import is_sound, new_replay_key, with_missing_days_merged
from operations.studies.official_prices import prices_on, read_official_prices
from operations.studies.scenario import Scenario
from operations.studies.tables import finish_study
from operations.studies.what_if import study_day

Changes = Mapping[str, Any]
"""The replay DAG's parameters."""


def plan_replay(
    first: str, last: str, rules: str | None, changes: Changes | None = None
) -> list[str]:
    """Check the scenario, and give a key for each day's comparison. Nothing is stored."""
    _scenario(rules, changes).check(parse_day(first))
    key = new_replay_key()
    return [f"{key}{day}" for day in days_from(parse_day(first), parse_day(last))]


def replay_day(
    day_key: str, rules: str | None, compare: str | None, changes: Changes | None = None
) -> str:
    """Replay one day, or study it if anything is changed, and give its outcome.

    Its record is stored. `compare` is the path of EPİAŞ's price export.
    """
    os.nice(10)  # the live day comes first for the processors too
    (key, day), market = _replay_place(day_key), open_market()
    official = prices_on(day, read_official_prices(Path(compare), [day])) if compare else None
    with WorkerPool({}) as pool:
        if scenario := _scenario(rules, changes):
            return str(study_day(market, key, day, pool, scenario, official)["outcome"])
        return str(replay.replay_day(market, key, day, pool, None, official)["outcome"])


def report_replay(day_keys: list[str], rules: str | None, changes: Changes | None = None) -> str:
    """Store the report, and give its key.

    Then it raises `MarketError` if a day is missing, bad or, with nothing changed, different.
    """
    key, days = _replay_place(day_keys[0])[0], [_replay_place(each)[1] for each in day_keys]
    store, scenario, faults = open_market().store, _scenario(rules, changes), []
    if scenario:
        study = finish_study(store, key, days, scenario)
        found, faults = study.records, study.mistakes
    else:
        found, _ = replay.finish_replay(store, key, days, None)
    unsound = (one for one in with_missing_days_merged(found) if not is_sound(one, bool(scenario)))
    if faults := faults + [f"{one['day']} {one['outcome']}" for one in unsound]:
        raise MarketError(f"see {key}report.html: {', '.join(faults[:20])}")
    return f"{key}report.html"


def _scenario(rules: str | None, changes: Changes | None) -> Scenario:
    given = changes or {}
    lists = (given.get(name) or () for name in ("with_books", "without", "without_bids"))
    books, without, without_bids = lists
    shift = given.get("shift_mw") or 0.0
    return Scenario(
        list(map(Path, books)), without, without_bids, shift, rules, given.get("pricing")
    )


def _replay_place(day_key: str) -> tuple[str, date]:
    key, _, day = day_key.rpartition("/")
    return f"{key}/", parse_day(day)
