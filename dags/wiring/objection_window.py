"""The question that Airflow's UI puts to the operator while objections are open."""

from typing import Any

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.sdk import Context

from dags.wiring import operations

ON_TIME, NOW, HOLD = "Finalise on time", "Finalise now", "Hold"


class ObjectionWindow(HITLOperator):
    """With no answer, the day becomes final on time."""

    template_fields = ("manifest",)

    def __init__(self, *, manifest: str, **settings: Any) -> None:
        settings["execution_timeout"] = None
        super().__init__(subject="", options=[HOLD, NOW, ON_TIME], defaults=ON_TIME, **settings)
        self.manifest = manifest

    def execute(self, context: Context) -> None:
        question = operations().objection_window(self.manifest, context["ti"].try_number)
        self.subject, self.body, self.response_timeout = question
        super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> None:
        answer = super().execute_complete(context, event)
        (choice,), user = answer["chosen_options"], answer["responded_by_user"] or {}
        held_by = user.get("name", "an operator") if choice == HOLD else None
        operations().end_objection_window(self.manifest, held_by, choice == NOW)
