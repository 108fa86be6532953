"""How a design is operated, and what that costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from planning.generation.system import PowerSystem
from planning.generation.units import ThermalUnit
from planning.solver import values

SHORT_MW = 1e-4
"""A smaller shortfall is the solver's rounding."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """``on`` and ``output_mw`` have the shape (n_days, n_units, n_steps), and the rest (n_days, n_steps)."""

    on: np.ndarray
    output_mw: np.ndarray
    wind_mw: np.ndarray
    import_mw: np.ndarray

    @classmethod
    def read(cls, day: Any, system: PowerSystem) -> Schedule:
        """Return the schedule in a solved day's block."""
        on = values(day.on) > 0.5
        output_mw = on * (system.column("min_mw")[:, None] + values(day.above_min_mw))
        return cls(on[None], output_mw[None], values(day.wind_mw)[None], values(day.import_mw)[None])

    @classmethod
    def join(cls, schedules: Sequence[Schedule]) -> Schedule:
        """Return the days of several schedules as one."""
        return cls(*(np.concatenate([getattr(one, part.name) for one in schedules]) for part in fields(cls)))

    @property
    def supply_mw(self) -> np.ndarray:
        """All that is delivered in each step."""
        return self.output_mw.sum(axis=1) + self.wind_mw + self.import_mw

    def costs(self, system: PowerSystem, step_h: float) -> dict[str, np.ndarray]:
        """Return each day's operating cost, by part."""
        starts = [_start_costs(unit, self.on[:, at], step_h) for at, unit in enumerate(system.units)]
        hourly = np.stack([unit.hourly_cost(self.output_mw[:, at]) for at, unit in enumerate(system.units)], axis=1)
        no_load = system.column("no_load_cost_per_h")[:, None]
        return {
            "no_load": step_h * (self.on * no_load).sum(axis=(1, 2)),
            "energy": step_h * (self.on * (hourly - no_load)).sum(axis=(1, 2)),
            "starts": np.sum(starts, axis=0),
            "imports": step_h * self.import_mw.sum(axis=1) * (system.import_price_per_mwh or 0),
        }

    def cost(self, system: PowerSystem, step_h: float) -> np.ndarray:
        """Return each day's operating cost."""
        return np.sum(list(self.costs(system, step_h).values()), axis=0)

    def co2_t(self, system: PowerSystem, step_h: float) -> np.ndarray:
        """Return each day's emissions."""
        thermal = self.output_mw.sum(axis=2) @ system.column("co2_kg_per_mwh")
        other = self.wind_mw * system.wind_co2_kg_per_mwh + self.import_mw * system.import_co2_kg_per_mwh
        return step_h * (thermal + other.sum(axis=1)) / 1000

    def shortfalls(self, system: PowerSystem, demand_mw: np.ndarray) -> dict[str, np.ndarray]:
        """Return the demand not served, the output that has nowhere to go, and the capacity that the reserve lacks."""
        running_mw = np.einsum("dus,u->ds", self.on, system.column("max_mw"))
        lacking = {
            "unserved_mw": demand_mw - self.supply_mw,
            "surplus_mw": self.supply_mw - demand_mw,
            "reserve_short_mw": (1 + system.reserve) * (demand_mw - self.import_mw) - running_mw,
        }
        return {name: np.where(amount > SHORT_MW, amount, 0.0) for name, amount in lacking.items()}


def _start_costs(unit: ThermalUnit, on: np.ndarray, step_h: float) -> np.ndarray:
    timing, total = unit.timing(step_h), np.zeros(len(on))
    was_on = np.full(len(on), unit.initially_on)
    cold_from = np.full(len(on), timing.hot + 1 if unit.initially_on else timing.first_hot)
    for step, now in enumerate(on.T):
        total += (now & ~was_on) * (unit.hot_start_cost + unit.cold_extra_cost * (step >= cold_from))
        cold_from, was_on = np.where(now, step + timing.hot + 2, cold_from), now
    return total
