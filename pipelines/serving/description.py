"""The OpenAPI description of ``POST /advise``, in the run's own tags."""

from __future__ import annotations

from typing import Any

from pydantic import TypeAdapter

from pipelines.report import format_number
from pipelines.serving.bodies import MOST_JSON_BYTES
from pipelines.serving.questions import TIME
from pipelines.serving.served import ServedRun
from surrogate.setpoints.advice import Advice

_REFUSAL = {
    "type": "object",
    "properties": {
        "detail": {"type": "string", "description": "The cause and the remedy."},
        "field": {"type": "string", "description": "The tag or the header that is wrong, or `body`."},
    },
}
_REFUSALS = {
    "400": "The body is not JSON, or the Host header is not this server's.",
    "401": "The token is missing or wrong.",
    "403": "A page of another site sent the request.",
    "413": f"The body is larger than {MOST_JSON_BYTES:,} bytes.",
    "422": "A tag is unknown, missing or given twice, or its value is not a finite number.",
}


def describe_advise(served: ServedRun) -> dict[str, Any]:
    """Return the operation's request and responses."""
    time = {"type": ["string", "number", "null"], "description": "Any label for the readings. It comes back as `row`."}
    request = {
        "type": "object",
        "properties": {TIME: time} | {tag: _describe_tag(served, tag) for tag in served.tags},
        "required": served.goal.given,
        "additionalProperties": False,
    }
    advice = TypeAdapter(Advice).json_schema()
    advice["properties"]["row"] = {"type": time["type"], "description": f"The `{TIME}` that was posted."}
    advice["required"] = list(advice["properties"])
    refusals = {status: {"description": text, **_as_json(_REFUSAL)} for status, text in _REFUSALS.items()}
    return {
        "requestBody": {"required": True, **_as_json(request, example=dict(served.opening.values))},
        "responses": {"200": {"description": "The advice. Act only on the status `ok`.", **_as_json(advice)}}
        | refusals,
    }


def _describe_tag(served: ServedRun, tag: str) -> dict[str, Any]:
    goal, unit = served.goal, served.plant.units.get(tag)
    roles = (
        ("A setpoint's present value", goal.setpoints),
        ("A condition", goal.conditions),
        ("A target's reading, which narrows its margin", served.advisor.models),
        ("A reading that narrows the margins", served.used_tags),
        ("A tag of the history that no model takes", served.tags),
    )
    description = next(role for role, tags in roles if tag in tags) + (f", in {unit}." if unit else ".")
    if tag in served.plant.ranges:
        description += " Its history runs from {} to {}.".format(*map(format_number, served.plant.ranges[tag]))
    described = {"type": "number" if tag in goal.given else ["number", "null"], "description": description}
    return described | ({"x-unit": unit} if unit else {})


def _as_json(schema: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema, **more}}}
