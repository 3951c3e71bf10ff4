"""The link from Airflow's menu to the operator's desk."""

import os

from airflow.plugins_manager import AirflowPlugin


def _links() -> list[dict[str, str]]:
    """The menu's entry for the desk; none if `DAYAHEAD_WEB_URL` is not set.

    With no `url_route` it opens in a tab of its own, as the desk refuses to be framed.
    """
    address = os.environ.get("DAYAHEAD_WEB_URL", "").rstrip("/")
    return [{"name": "Desk", "href": f"{address}/desk", "destination": "nav"}] if address else []


class DeskLink(AirflowPlugin):
    """The Airflow plug-in that adds the desk to the menu."""

    name = "dayahead"
    external_views = _links()
