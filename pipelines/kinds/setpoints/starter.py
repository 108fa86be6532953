"""A starter case from a user's own table."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from pipelines.plant.starter import OPTIONAL_KEYS, likely_target, quoted, tag_list, varying_tags

if TYPE_CHECKING:
    from pipelines.reading import Table

_COST = re.compile(r"steam(?!.?(press|valve))|duty|fuel|energy|power", re.IGNORECASE)
_SETPOINT = re.compile(r"set.?p|[._ ]sp\b|bottom.?temp|reboiler.?temp|reflux|column.?press", re.IGNORECASE)
_CONDITION = re.compile(r"feed|ambient", re.IGNORECASE)


def starter(table: Table, path: str) -> str:
    """Return a case that runs as it stands, with roles guessed from the tags' names."""
    tags = varying_tags(table, 2)
    quality = likely_target(tags)
    others = [tag for tag in tags if tag != quality]
    setpoints = [tag for tag in others if _SETPOINT.search(tag)][:3] or others[:1]
    others = [tag for tag in others if tag not in setpoints]
    objective = next((tag for tag in others if _COST.search(tag)), setpoints[0])
    conditions = [tag for tag in others if _CONDITION.search(tag) and tag != objective][:6]
    moves = "\n".join(f"  {quoted(tag)}: {{}}   # any of min, max and max_move" for tag in setpoints)
    return f"""\
# The roles below are guessed from the tags' names, and the spec from their history. Correct them before you trust
# the advice. A tag with no role is a response: it tells where the plant is, and moves when the setpoints do.
kind: setpoints
data: {quoted(path)}
setpoints:   # what the operator moves
{moves}
conditions: [{", ".join(map(quoted, conditions))}]   # what is given, such as the feed rate
specs:
  {quoted(quality)}: {{max: {table.frame[quality].quantile(0.9):.4g}}}
minimize: {quoted(objective)}   # or maximize
confidence: 0.95   # that all specs hold together

{OPTIONAL_KEYS}
# price_per_t: 30                         # of the objective, for the backtest
# co2_t_per_t: 0.17

{tag_list(table)}
"""
