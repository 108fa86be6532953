"""From the objects that were posted to checked readings, specs and setpoints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pipelines.reading import find_tag
from pipelines.reading.tags import fold, split_brackets
from pipelines.serving.bodies import RequestError, as_number, as_object
from pipelines.serving.served import Readings, ServedRun
from surrogate.errors import InputError
from surrogate.setpoints.goal import Limit

TIME = "time"
ENDS = {"min": -1, "max": 1}
_LONGEST_NAME = 500
# Beyond this, the squares and cubes in a model overflow.
_LARGEST = 1e15


def parse_readings(served: ServedRun, posted: Mapping[str, Any], row: Any = None) -> Readings:
    """Return the readings in a flat object of tag values. Its ``time``, if that is no tag, labels their ``row``."""
    named = dict(posted)
    if TIME not in map(fold, served.tags):
        row = next((named.pop(name) for name in posted if fold(name) == TIME), row)
    if not (row is None or (isinstance(row, str) and row.isprintable())):
        as_number(row, TIME)
    values, fields = {}, {}
    for tag, name, value in _by_tag(served, named, served.tags):
        fields[tag] = name
        if value is not None:
            values[tag] = _in_learned_unit(served, tag, name, as_number(value, name))
    # A derived tag may be left out if its terms are there.
    if lacking := [tag for tag in served.goal.given if tag not in values]:
        worked_out = served.read_values(values).frame
        if missing := [tag for tag in lacking if tag not in worked_out]:
            raise RequestError(
                f"There is no value for {', '.join(missing)}. Advice starts from every setpoint and condition.",
                fields.get(missing[0], missing[0]),
            )
    is_opening = all(values.get(tag) == served.opening.values.get(tag) for tag in served.used_tags)
    return Readings(values, served.opening.row if row is None and is_opening else row)


def parse_limits(served: ServedRun, posted: Any) -> list[Limit]:
    """Return the limits in an object such as ``{"rvp": {"min": null, "max": 7}}``."""
    limits = []
    for tag, _, spec in _by_tag(served, as_object(posted, "specs"), list(served.advisor.models), "specs."):
        ends = {
            side: as_number(value, f"specs.{tag}.{end}", f"The {end} of {tag}", _LARGEST)
            for end, side in ENDS.items()
            if (value := as_object(spec, f"specs.{tag}").get(end)) is not None
        }
        if ends.get(-1, -math.inf) > ends.get(1, math.inf):
            raise RequestError(f"{tag} cannot be at least {ends[-1]:g} and at most {ends[1]:g}.", f"specs.{tag}.min")
        limits += [Limit(tag, side, value) for side, value in ends.items()]
    return limits


def parse_setpoints(served: ServedRun, posted: Any) -> dict[str, float]:
    """Return a value for every setpoint, in the goal's order."""
    tags = list(served.goal.setpoints)
    given = {tag: value for tag, _, value in _by_tag(served, as_object(posted, "trial"), tags, "trial.")}
    return {tag: as_number(given.get(tag), f"trial.{tag}", tag, _LARGEST) for tag in tags}


def _by_tag(
    served: ServedRun, posted: Mapping[str, Any], tags: Sequence[str], prefix: str = ""
) -> Iterator[tuple[str, str, Any]]:
    """Yield the tag that each name means, the name, and its value."""
    names: dict[str, str] = {}
    for name, value in posted.items():
        try:
            tag = find_tag(name if name in tags else name[:_LONGEST_NAME], tags, served.plant.labels)
        except InputError as error:
            raise RequestError(str(error).replace("no column", "no tag", 1), prefix + name) from None
        if names.setdefault(tag, name) != name:
            raise RequestError(f"{names[tag]!r} and {name!r} both mean {tag}. Keep one.", prefix + name)
        yield tag, name, value


def _in_learned_unit(served: ServedRun, tag: str, name: str, value: float) -> float:
    """Convert a value whose name, such as ``heat [°F]``, states a unit."""
    unit = "" if name == tag else split_brackets(name[:_LONGEST_NAME])[1]
    if not unit or fold(unit) in (fold(split_brackets(tag)[1]), fold(served.plant.units.get(tag, unit))):
        return value
    try:
        return float(served.read_values({tag: value}, {tag: unit}).frame[tag].item())
    except InputError:
        learned = served.plant.units[tag]
        raise RequestError(f"{name} is in {unit}, but the models learned it in {learned}. Convert it.", name) from None
