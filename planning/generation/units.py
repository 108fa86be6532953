"""Thermal units, and the rules under which they run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planning.checks import require_amounts
from planning.curves import Piecewise
from surrogate.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd


class Timing(NamedTuple):
    """A unit's times, in steps."""

    up: int
    down: int
    hot: int  # the longest rest after which a start is hot
    held: int  # the first steps, in which the unit cannot leave its initial state
    first_hot: int  # the first steps, in which a unit that has been off since before the day starts hot


@dataclass(frozen=True)
class ThermalUnit:
    """A unit that is built whole or not at all, and is on or off in each step.

    Parameters
    ----------
    name : str
    min_mw, max_mw : float
        Its output while on.
    cost_per_mwh, no_load_cost_per_h : float
    min_up_h, min_down_h : float, default=0
    hot_start_cost, cold_start_cost : float, default=0
        A start is hot after at most ``min_down_h + cooling_h`` hours off. By default a cold one costs the same.
    cooling_h : float, default=0
    initial_h : float, optional
        How long it has been on (positive) or off (negative) when each day begins. By default it is off and cold.
    ramp_mw_per_h : float, optional
        The limit on a change between two running steps.
    capex_per_kw, co2_kg_per_mwh : float, default=0
    existing : bool, default=False
        Built already, at no capital cost.
    """

    name: str
    min_mw: float
    max_mw: float
    cost_per_mwh: float
    no_load_cost_per_h: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    hot_start_cost: float = 0.0
    cold_start_cost: float | None = None
    cooling_h: float = 0.0
    initial_h: float | None = None
    ramp_mw_per_h: float | None = None
    capex_per_kw: float = 0.0
    co2_kg_per_mwh: float = 0.0
    existing: bool = False

    def __post_init__(self) -> None:
        subject = f"Unit {self.name!r}"
        unsigned = [one.name for one in fields(ThermalUnit) if one.name not in ("name", "initial_h", "existing")]
        stated = [name for name in unsigned if getattr(self, name) is not None]
        require_amounts(self, subject, positive=["max_mw"], others=stated)
        if self.min_mw > self.max_mw:
            raise InputError(f"{subject}: min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g}). Swap them?")
        if self.cold_extra_cost < 0:
            raise InputError(f"{subject}: cold_start_cost is below hot_start_cost. Swap them?")
        if self.initial_h is not None and not 0 < abs(self.initial_h) < math.inf:
            raise InputError(f"{subject}: initial_h is hours on (above 0) or off (below 0), not {self.initial_h!r}.")

    @property
    def capital(self) -> float:
        """What it costs to have the unit."""
        return 0.0 if self.existing else 1000 * self.capex_per_kw * self.max_mw

    @property
    def hourly_cost(self) -> Piecewise:
        """The cost of running for an hour, against output."""
        ends_mw = np.unique(np.array([self.min_mw, self.max_mw], dtype=float))
        return Piecewise(ends_mw, self.no_load_cost_per_h + self.cost_per_mwh * ends_mw)

    @property
    def least_cost_per_mwh(self) -> float:
        """The least that its energy can cost."""
        curve = self.hourly_cost
        return float((curve.y[curve.x > 0] / curve.x[curve.x > 0]).min())

    @property
    def cold_extra_cost(self) -> float:
        """How much more a cold start costs than a hot one."""
        return 0.0 if self.cold_start_cost is None else self.cold_start_cost - self.hot_start_cost

    @property
    def initially_on(self) -> bool:
        """Whether it is running when a day begins."""
        return self.initial_h is not None and self.initial_h > 0

    def timing(self, step_h: float) -> Timing:
        """Return its times in steps, rounded so that no rule is broken."""

        def at_least(hours: float) -> int:
            return math.ceil(hours / step_h - 1e-9)

        def at_most(hours: float) -> int:
            return math.floor(hours / step_h + 1e-9)

        hot_h = self.min_down_h + self.cooling_h
        held = first_hot = 0
        if self.initial_h is not None:
            held = at_least((self.min_up_h if self.initially_on else self.min_down_h) - abs(self.initial_h))
            first_hot = 0 if self.initially_on else at_most(hot_h + self.initial_h) + 1
        up, down = max(at_least(self.min_up_h), 1), max(at_least(self.min_down_h), 1)
        return Timing(up, down, at_most(hot_h), max(held, 0), max(first_hot, 0))

    def ramp_mw(self, step_h: float) -> float | None:
        """Return the most that its output can change in a step, or None if that never binds."""
        if self.ramp_mw_per_h is None or self.ramp_mw_per_h * step_h >= self.max_mw - self.min_mw:
            return None
        return self.ramp_mw_per_h * step_h


@dataclass(frozen=True)
class CurvedUnit(ThermalUnit):
    """A unit whose hourly cost runs straight between points of (MW, cost), all of it counted as energy."""

    cost_points: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, unit: ThermalUnit, pieces: Piecewise) -> CurvedUnit:
        """Return the unit with these pieces in place of its no-load and energy costs."""
        # Noise may take a learned curve just below zero, and the bounds rely on no day costing less than nothing.
        points = tuple(zip(pieces.x.tolist(), np.maximum(pieces.y, 0).tolist(), strict=True))
        return replace(cls(**vars(unit)), no_load_cost_per_h=0.0, cost_per_mwh=0.0, cost_points=points)

    @property
    def hourly_cost(self) -> Piecewise:
        """The cost of running for an hour, against output."""
        return Piecewise(*np.transpose(self.cost_points))


def thermal_units(table: pd.DataFrame, existing: Sequence[str] | str = ()) -> list[ThermalUnit]:
    """Return a unit for each row of a table whose columns are the parameters of `ThermalUnit`.

    An empty cell takes the default. ``existing`` names the units that are built already, or is ``"all"``.
    """
    import pandas as pd

    table = table.reset_index() if table.index.name == "name" else table
    needed = [one.name for one in fields(ThermalUnit) if one.default is MISSING]
    known = [one.name for one in fields(ThermalUnit) if one.name != "existing"]
    for column in table.columns.difference(known):
        raise InputError(f"The units have a column {column!r}, which is unknown. {suggest(column, known)}")
    for column in needed:
        if column not in table or table[column].isna().any():
            raise InputError(f"Every unit needs its {column}. Add that column, or fill its empty cells.")
    names = [str(name) for name in table["name"]]
    existing = names if existing == "all" else [existing] if isinstance(existing, str) else list(existing)
    for name in existing:
        if name not in names:
            raise InputError(f"`existing` names {name!r}, which is not a unit. {suggest(name, names)}")
    units = []
    for name, row in zip(names, table.to_dict("records"), strict=True):
        stated: dict[str, Any] = {str(key): cell for key, cell in row.items() if pd.notna(cell)}
        stated.update(name=name, existing=name in existing)
        units.append(ThermalUnit(**stated))
    return units
