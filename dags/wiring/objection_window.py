"""The question that Airflow's UI puts to the operator while objections are open."""

from typing import Any

from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowFailException

from operations.common.errors import MarketError

ON_TIME, NOW, HOLD = "Finalise on time", "Finalise now", "Hold"


class ObjectionWindow(HITLOperator):
    """The task that asks the operator whether to hold a preliminary revision or finalise it.

    With no answer, the day becomes final on time. Until then it can always be held.
    """

    template_fields = ("manifest",)

    def __init__(self, *, manifest: str, **settings: Any) -> None:
        settings["execution_timeout"] = None
        super().__init__(subject="", options=[HOLD, NOW, ON_TIME], defaults=ON_TIME, **settings)
        self.manifest = manifest

    def execute(self, context: Context) -> None:
        """Ask until the day is due to be final, unless the revision is no longer preliminary."""
        from operations.scheduling import finalisation_tasks

        if finalisation_tasks.is_in_question(self.manifest):
            question = finalisation_tasks.objection_window(self.manifest, context["ti"].try_number)
            self.subject, self.body, self.response_timeout = question
            super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> None:
        """Act on the answer, and ask again if there is still time to hold the day."""
        from operations.scheduling import finalisation_tasks

        answer = super().execute_complete(context, event)
        (choice,), user = answer["chosen_options"], answer["responded_by_user"] or {}
        held_by = user.get("name", "an operator") if choice == HOLD else None
        try:
            is_over = finalisation_tasks.end_objection_window(
                self.manifest, held_by, choice == NOW, user.get("name")
            )
        except MarketError as refusal:  # a retry would forget the answer, and tell nobody
            raise AirflowFailException(str(refusal)) from refusal
        if not is_over:
            self.execute(context)
