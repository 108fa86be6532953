"""A case's series, read and cut into the same days."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pipelines.cases.sources import Series

if TYPE_CHECKING:
    from planning import Days


@dataclass(frozen=True)
class CaseDays:
    """What `read_days` gives: the days, whose ``warnings`` include the reader's, each series' unit, and the files."""

    days: Days
    units: dict[str, str]
    files: tuple[Path, ...]


def read_days(
    series: Mapping[str, Series], units: Mapping[str, str] | None = None, *, step_h: float | None = None
) -> CaseDays:
    """Read each series, in its unit if ``units`` names one, and pair their days; see `planning.pair_days`.

    Series that need no common calendar are better read by separate calls, since only shared days are kept.
    """
    from planning import pair_days

    read = {name: one.read_series((units or {}).get(name), step_h=step_h) for name, one in series.items()}
    days = pair_days({name: values for name, (values, _) in read.items()}, step_h=step_h)
    tables = [table for _, table in read.values()]
    warnings = dict.fromkeys([*(warning for table in tables for warning in table.warnings), *days.warnings])
    return CaseDays(
        replace(days, warnings=tuple(warnings)),
        {name: values.attrs.get("unit", "") for name, (values, _) in read.items()},
        tuple(dict.fromkeys(file for table in tables for file in table.files)),
    )
