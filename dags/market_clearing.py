"""### Clearing

Started by a closed book, one run a delivery day. Each task reads the store and leaves its record
there, so any of them can be cleared and run again. If a heuristic or an optimiser fails or is
killed, the best valid result so far is still verified and published, with an alert.
"""

from datetime import timedelta

from airflow.sdk import (
    DAG,
    Param,
    PartitionedAssetTimetable,
    TriggerRule,
    chain,
    get_current_context,
    task,
)
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from dags.wiring import CLOSED_BOOK, DEFAULTS, PRELIMINARY_RESULT, day_of, send_alerts


def run_key(otherwise: type[Exception] = AirflowSkipException) -> str:
    """The key of the run, which `preprocess` gave. Raises `otherwise` if that did not finish.

    It is pulled, not passed: an argument would draw an edge from the first task to every other.
    """
    if not (key := get_current_context()["ti"].xcom_pull(task_ids="preprocess")):
        raise otherwise("preprocessing did not finish")
    return str(key)


with DAG(
    "dayahead_clearing",
    dag_display_name="3 · Clearing",
    schedule=PartitionedAssetTimetable(assets=CLOSED_BOOK),
    params={
        "day": Param(None, type=["null", "string"], format="date", description="Tomorrow if empty.")
    },
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task
    def preprocess() -> str:
        """Validate and preprocess the day's book, and give the run's key to the later tasks."""
        from operations.scheduling import clearing_tasks

        return clearing_tasks.preprocess(day_of(get_current_context()))

    # A solver is not retried, and its failure does not stop what follows it.
    @task(retries=0, trigger_rule=TriggerRule.ALL_DONE, execution_timeout=timedelta(hours=1))
    def solve(stage: str) -> None:
        """Run one heuristic or optimiser, in the time that is left before the result is due."""
        from operations.scheduling import clearing_tasks

        clearing_tasks.solve(run_key(), stage)

    @task(trigger_rule=TriggerRule.ALL_DONE)
    def repair() -> None:
        """Record as failed any solver that never reported, and repair what the others found."""
        from operations.scheduling import clearing_tasks

        clearing_tasks.repair(run_key())

    @task
    def verify() -> None:
        """Store the best result that passes the verifier."""
        from operations.scheduling import clearing_tasks

        clearing_tasks.verify(run_key())

    @task(retries=0)
    def check_result() -> None:
        """Run the result suite, whose findings only warn."""
        from operations.scheduling import clearing_tasks

        clearing_tasks.check(run_key())

    # It runs even if the checks died, and itself refuses a result that was not verified.
    @task(trigger_rule=TriggerRule.ALL_DONE, outlets=[PRELIMINARY_RESULT])
    def publish() -> str:
        """Publish the verified result, and give the key of the day's manifest."""
        from operations.scheduling import clearing_tasks

        return clearing_tasks.publish(run_key(AirflowFailException))

    # After publication, which must not wait for the day to be cleared again and again.
    @task
    def weigh_unusual_bids() -> None:
        """Measure how unusual bids moved the prices, and alert on those that matter."""
        from operations.scheduling import clearing_tasks

        clearing_tasks.measure_unusual_bids(run_key())

    chain(
        preprocess(),
        [
            solve.override(task_id="tabu_search")("tabu"),
            solve.override(task_id="genetic_algorithm")("genetic"),
        ],
        solve.override(task_id="integrate_flexible_and_select")("integration"),
        [
            solve.override(task_id="optimise_relaxed")("relaxation"),
            solve.override(task_id="optimise_full")("full"),
        ],
        repair(),
        verify(),
        check_result(),
        publish(),
        weigh_unusual_bids(),
        send_alerts().as_teardown(),
    )
