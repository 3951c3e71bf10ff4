"""### Preview

At 55, 35, 20 and 8 minutes before a gate, this clears the bids that stand, with stand-ins for
usual bidders who are not in yet. It alerts on those, on a day that would halt, and on unusual
bids that move a price. It publishes nothing, and takes one worker at the lowest priority.

To preview a day at another time, trigger it with `day`.
"""

from airflow.sdk import DAG, Param, get_current_context, task

from dags.wiring import DEFAULTS, PREVIEW_DUE, send_alerts

with DAG(
    "dayahead_preview",
    dag_display_name="Preview",
    schedule=PREVIEW_DUE,
    params={
        "day": Param(
            None, type=["null", "string"], format="date", description="Any that is due, if empty."
        )
    },
    max_active_runs=1,
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task(retries=0, priority_weight=2, on_failure_callback=None)
    def clear_standing_bids() -> list[str]:
        """Preview the chosen day, or each that is due, and give the days."""
        from operations.scheduling import bidding_tasks

        return bidding_tasks.preview(get_current_context()["params"]["day"])

    clear_standing_bids() >> send_alerts().as_teardown()
