"""### Replay

Clears stored days again, one task a day, and writes one report that compares them with what was
published. Its view of the store can write only under `operator/replays/`, so it cannot publish.
With any of the what-if parameters it is a study, whose tables lie beside its report.
It takes two workers at most, at the lowest priority.
"""

from datetime import timedelta

from airflow.sdk import DAG, Param, TriggerRule, get_current_context, task

from dags.wiring import DEFAULTS


def names(description: str) -> Param:
    """An optional parameter that is a list of texts, typed one a line."""
    return Param(None, type=["null", "array"], items={"type": "string"}, description=description)


with DAG(
    "dayahead_replay",
    dag_display_name="Replay",
    schedule=None,
    params={
        "first_day": Param(type="string", format="date"),
        "last_day": Param(type="string", format="date"),
        "rules": Param(
            None, type=["null", "string"], description="A rule set's name or file, for a what-if."
        ),
        "with_books": names("The paths of bid files to add, one a line."),
        "without": names("Participants to leave out, one a line."),
        "without_bids": names("Bids to leave out, as ID or PARTICIPANT/ID, one a line."),
        "shift_mw": Param(
            0,
            type=["null", "number", "string", "array"],
            description="More supply at any price; if negative, demand. One figure, one for each "
            "period, or the path of a file of them.",
        ),
        "pricing": Param(
            None,
            type=["null", "string"],
            description="no_paradoxical_rejection, no_paradoxical_acceptance or unrestricted.",
        ),
        "compare": Param(
            None, type=["null", "string"], description="The path of EPİAŞ's price export."
        ),
    },
    max_active_runs=1,
    max_active_tasks=2,
    doc_md=__doc__,
    is_paused_upon_creation=False,
    tags=DEFAULTS["tags"],
    # Not the other DAGs' defaults: old days must not alert anyone, nor come before today.
    default_args={"owner": "market operator", "priority_weight": 1, "weight_rule": "absolute"},
) as dag:

    @task
    def list_days() -> list[str]:
        """Check the parameters, and give a key for each day's comparison."""
        from operations.scheduling import replay_tasks

        params = get_current_context()["params"]
        return replay_tasks.plan_replay(
            params["first_day"], params["last_day"], params["rules"], params
        )

    @task(
        retries=1,
        execution_timeout=timedelta(hours=3),
        map_index_template="{{ task.op_kwargs.key[-10:] }}",
    )
    def replay_day(key: str) -> str:
        """Replay or study one day, store its comparison and give its outcome."""
        from operations.scheduling import replay_tasks

        params = get_current_context()["params"]
        return replay_tasks.replay_day(key, params["rules"], params["compare"], params)

    @task(trigger_rule=TriggerRule.ALL_DONE)
    def compare() -> str:
        """Store the report and give its key. It fails if `dayahead replay` would."""
        from operations.scheduling import replay_tasks

        context = get_current_context()
        keys = context["ti"].xcom_pull(task_ids="list_days")
        params = context["params"]
        return replay_tasks.report_replay(keys, params["rules"], params)

    replay_day.expand(key=list_days()) >> compare()
