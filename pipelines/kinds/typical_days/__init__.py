"""The kind ``typical_days``: a few days that stand for a year, to plan on here or in another tool."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipelines.kinds import Kind
from pipelines.kinds.typical_days.example import make_example_data
from pipelines.kinds.typical_days.schema import TypicalDaysCase
from pipelines.kinds.typical_days.starter import starter

if TYPE_CHECKING:
    from pipelines.results import Outcome


def _run(case: TypicalDaysCase) -> Outcome:
    from pipelines.kinds.typical_days.running import run

    return run(case)


KIND = Kind(schema=TypicalDaysCase, run=_run, starter=starter, make_example_data=make_example_data)
