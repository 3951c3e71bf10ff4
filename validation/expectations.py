"""Applying rules as a Great Expectations suite. Importing this takes seconds: do it late."""

import os
from threading import Lock
from typing import Any

os.environ["GX_ANALYTICS_ENABLED"] = "false"

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations import expectations
from great_expectations.data_context.types.base import ProgressBarsConfig

from clearing.units import Ints
from validation.range_rules import RangeRule

LARGEST = np.finfo(float).max
_ONE_CONTEXT = Lock()
"""Great Expectations keeps its current context in a global."""
REPEATS = ("unexpected_list", "unexpected_index_query")
"""Dropped from stored results. The first stops at 200 values; the index list is whole."""


class Suite:
    """A `Judge` that runs the rules as one suite, and keeps the result in `document`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.document: dict[str, Any] = {}

    def __call__(self, facts: pd.DataFrame, rules: list[RangeRule]) -> list[Ints]:
        """For each rule, the positions of the rows that break it.

        Raises `RuntimeError` if a rule could not be checked, as on a missing column.
        """
        columns = sorted({rule.fact for rule in rules})
        table = facts[[column for column in columns if column in facts]].astype(float)
        # Failing values are copied into the result, and JSON has no infinity.
        table = table.clip(-LARGEST, LARGEST)
        self.document = self._validate(table.reset_index(drop=True), columns, rules)
        by_place = {}
        for result in self.document["results"]:
            for key in REPEATS:
                result["result"].pop(key, None)
            by_place[result["expectation_config"]["meta"].get("place")] = result
        return [self._failing_rows(by_place[place], rule) for place, rule in enumerate(rules)]

    def _validate(self, table: pd.DataFrame, columns: list[str], rules: list[RangeRule]) -> Any:
        stated: list[Any] = [
            expectations.ExpectTableColumnsToMatchSet(column_set=columns, meta={"rule": "schema"}),
            # Row checks pass on an empty table.
            expectations.ExpectTableRowCountToBeBetween(min_value=1, meta={"rule": "not_empty"}),
        ]
        stated += [
            expectations.ExpectColumnValuesToBeBetween(
                column=rule.fact,
                min_value=rule.least,
                max_value=rule.most,
                meta={"rule": rule.name, "place": place},
            )
            for place, rule in enumerate(rules)
        ]
        with _ONE_CONTEXT:
            context = gx.get_context(mode="ephemeral")
            context.variables.progress_bars = ProgressBarsConfig(globally=False)
            asset = context.data_sources.add_pandas("market").add_dataframe_asset(self.name)
            batch = asset.add_batch_definition_whole_dataframe("day").get_batch(
                {"dataframe": table}
            )
            suite = gx.ExpectationSuite(name=self.name, expectations=stated)
            return batch.validate(suite, result_format="COMPLETE").to_json_dict()

    def _failing_rows(self, result: dict[str, Any], rule: RangeRule) -> Ints:
        rows = result["result"].get("unexpected_index_list") or []
        # A check that could not run, as on a missing column, fails with no rows and raises nothing.
        if not result["success"] and not rows:
            raise RuntimeError(
                f"suite {self.name} could not check {rule.fact} for rule {rule.name}"
            )
        return np.array(rows, dtype=np.int64)
