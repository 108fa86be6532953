"""The kind ``uncertain_lp``: a linear plan against uncertain demand, solved four ways."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipelines.kinds import Kind
from pipelines.kinds.uncertain_lp.schema import UncertainLPCase

if TYPE_CHECKING:
    from pipelines.results import Outcome


def _run(case: UncertainLPCase) -> Outcome:
    from pipelines.kinds.uncertain_lp.running import run

    return run(case)


KIND = Kind(schema=UncertainLPCase, run=_run)
