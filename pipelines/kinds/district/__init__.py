"""The kind ``district``: how far should one plant's pipes reach?"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipelines.kinds import Kind
from pipelines.kinds.district.example import make_example_data
from pipelines.kinds.district.schema import DistrictCase

if TYPE_CHECKING:
    from pipelines.results import Outcome


def _run(case: DistrictCase) -> Outcome:
    from pipelines.kinds.district.running import run

    return run(case)


KIND = Kind(schema=DistrictCase, run=_run, make_example_data=make_example_data)
