"""Holding the bid service's replies to EPİAŞ's schema, which is not ours to ship."""

import json
import os
from functools import cache
from pathlib import Path

import jsonschema

ENVELOPE = ("resultCode", "resultDescription", "resultType", "body")
NO_SCHEMA = "replies were not held to EPİAŞ's schema: set DAYAHEAD_GOP_SCHEMA to its file"

unchecked = []
"""The operations whose replies the present test could not check."""


@cache
def schema():
    """EPİAŞ's, made strict: a field that it does not name is a slip of ours."""
    if not (path := os.environ.get("DAYAHEAD_GOP_SCHEMA")):
        return None
    found = json.loads(Path(path).read_text("utf-8"))
    for definition in found["definitions"].values():
        definition["additionalProperties"] = False
    return found


def require_schema(operation, answer):
    if not schema():
        unchecked.append(operation)
    if not schema() or operation not in schema()["paths"]:
        return
    shape = schema()["paths"][operation]["post"]["responses"]["200"]["schema"]
    named = schema()["definitions"].get(shape.get("$ref", "").rpartition("/")[2], {})
    if isinstance(answer, dict) and "resultType" not in named.get("properties", {}):
        if answer["resultType"] == "SUCCESS":
            answer = {name: value for name, value in answer.items() if name not in ENVELOPE}
        else:  # the schema has no failure for these, so it is held to any envelope's
            shape = {"$ref": "#/definitions/BooleanServiceResponse"}
    jsonschema.Draft4Validator(shape | {"definitions": schema()["definitions"]}).validate(answer)
