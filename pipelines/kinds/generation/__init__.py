"""The kind ``generation``: which thermal units and how many turbines to build, with unit commitment."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipelines.kinds import Kind
from pipelines.kinds.generation.example import make_example_data
from pipelines.kinds.generation.schema import GenerationCase

if TYPE_CHECKING:
    from pipelines.results import Outcome


def _run(case: GenerationCase) -> Outcome:
    from pipelines.kinds.generation.running import run

    return run(case)


KIND = Kind(schema=GenerationCase, run=_run, make_example_data=make_example_data)
