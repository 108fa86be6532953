"""The kind ``network``: build and commit a day ahead, and correct for the wind in real time, on a DC network."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipelines.kinds import Kind
from pipelines.kinds.network.example import make_example_data
from pipelines.kinds.network.schema import NetworkCase

if TYPE_CHECKING:
    from pipelines.results import Outcome


def _run(case: NetworkCase) -> Outcome:
    from pipelines.kinds.network.running import run

    return run(case)


KIND = Kind(schema=NetworkCase, run=_run, make_example_data=make_example_data)
