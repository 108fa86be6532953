"""What network planning answers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from planning.economics import DAYS_A_YEAR
from planning.network.grid import PowerGrid
from planning.network.model import Operation
from planning.network.outlook import Outlook
from planning.plans import Plan, Replay

_SHORT_MW = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkReplay(Replay):
    """A plan's design and commitment, operated on every day of wind.

    Load that is shed counts as short, and at its price. So does, at no price, a minimum output that has nowhere to
    go, which ``steps`` then lists as ``dumped_mw``. ``meets_share`` says if ``renewable_share`` is the one asked for.
    """

    renewable_share: float
    meets_share: bool

    @property
    def holds(self) -> bool:
        """Whether every hour is served with the share of wind."""
        return self.meets_share and super().holds


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkPlan(Plan):
    """What `plan_network` gives. Costs are a year's, and ``design`` has 0 or 1 for a generator and MW for a wind farm.

    Attributes
    ----------
    renewable_share : float
        The expected wind energy used, as a share of the demand.
    probabilities : Series
        Each scenario's.
    commitment : DataFrame
        By ``hour``, 1 where a generator runs.
    day_ahead, real_time : DataFrame
        By ``hour``, and by ``scenario`` and ``hour``. The columns are pairs: ``output_mw`` and a generator or farm,
        ``spilled_mw`` and a farm, ``demand_mw`` or ``shed_mw`` and a load, ``flow_mw`` and a line.
    """

    renewable_share: float = math.nan
    replay: NetworkReplay | None = None
    probabilities: pd.Series = field(default_factory=pd.Series, repr=False)
    commitment: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    day_ahead: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    real_time: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


@dataclass(frozen=True)
class Account:
    """The sums and tables of an operation."""

    grid: PowerGrid
    outlook: Outlook
    operation: Operation

    @property
    def hours(self) -> pd.Index:
        """When each step begins."""
        return pd.Index(np.arange(self.outlook.demand_mw.shape[1]) * self.outlook.step_h, name="hour")

    def _daily(self, power_mw: np.ndarray, per_mwh: Sequence[float]) -> np.ndarray:
        return np.asarray(self.outlook.step_h * power_mw[:-1].sum(axis=2) @ np.array(per_mwh, dtype=float))

    def by_scenario(self) -> pd.DataFrame:
        """Return each scenario's day in sums."""
        units, loads, operation = self.grid.generators.values(), self.grid.loads.values(), self.operation
        missed_mw = operation.shed_mw.sum(axis=1) + operation.dumped_mw.sum(axis=1)
        sums = {
            "energy_cost": self._daily(operation.output_mw, [unit.cost_per_mwh for unit in units]),
            "shedding_cost": self._daily(operation.shed_mw, [load.shed_cost_per_mwh or 0 for load in loads]),
            "co2_t": self._daily(operation.output_mw, [unit.co2_kg_per_mwh / 1000 for unit in units]),
            "wind_mwh": self._daily(operation.wind_used_mw, [1] * len(self.grid.wind_farms)),
            "shed_mwh": self._daily(operation.shed_mw, [1] * len(loads)),
            "short_hours": (missed_mw[:-1] > _SHORT_MW).sum(axis=1) * self.outlook.step_h,
        }
        return pd.DataFrame(sums)

    def totals(self) -> dict[str, Any]:
        """Return a year's ``costs`` and ``co2_t``, and the ``renewable_share``."""
        grid, operation = self.grid, self.operation
        yearly = DAYS_A_YEAR * self.by_scenario().T @ self.outlook.probabilities
        starts = np.diff(operation.on).clip(0).sum(axis=1)
        farms = zip(grid.wind_farms.values(), operation.wind_mw, strict=True)
        capital = operation.used @ [unit.yearly_cost for unit in grid.generators.values()]
        costs = {
            "capital": capital + sum(farm.yearly_cost_per_mw * (size_mw - farm.existing_mw) for farm, size_mw in farms),
            "starts": DAYS_A_YEAR * starts @ [unit.start_cost for unit in grid.generators.values()],
            "energy": yearly["energy_cost"],
            "shedding": yearly["shedding_cost"],
        }
        demand_mwh = DAYS_A_YEAR * self.outlook.demand_mw.sum() * self.outlook.step_h
        return {
            "costs": {part: float(cost) for part, cost in costs.items()},
            "co2_t": float(yearly["co2_t"]),
            "renewable_share": float(yearly["wind_mwh"] / (demand_mwh or 1)),
        }

    def steps(self, scenarios: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the day-ahead schedule, and the operation in each of the named scenarios."""
        grid, outlook, operation = self.grid, self.outlook, self.operation
        wind_mw = np.concatenate([outlook.wind_per_unit, outlook.mean_wind_per_unit[None]]) * operation.wind_mw[:, None]
        parts = [
            ("output_mw", grid.generators, operation.output_mw),
            ("output_mw", grid.wind_farms, operation.wind_used_mw),
            ("spilled_mw", grid.wind_farms, wind_mw - operation.wind_used_mw),
            ("demand_mw", grid.loads, np.broadcast_to(outlook.demand_mw, operation.shed_mw.shape)),
            ("shed_mw", grid.loads, operation.shed_mw),
            ("flow_mw", grid.line_names, operation.flow_mw),
        ]
        if operation.dumped_mw.max(initial=0) > _SHORT_MW:
            parts.append(("dumped_mw", grid.generators, operation.dumped_mw))
        columns = pd.MultiIndex.from_tuples([(quantity, name) for quantity, names, _ in parts for name in names])
        rows = np.concatenate([mw for *_, mw in parts], axis=1).transpose(0, 2, 1).round(9) + 0.0
        index = pd.MultiIndex.from_product([scenarios, self.hours])
        return pd.DataFrame(rows[-1], self.hours, columns), pd.DataFrame(np.vstack(rows[:-1]), index, columns)

    def as_replay(self, days: pd.Index, wanted_share: float) -> NetworkReplay:
        """Return this operation as the check of a plan on the named days."""
        totals, by_day = self.totals(), self.by_scenario().set_axis(days)
        return NetworkReplay(
            cost=sum(totals.pop("costs").values()),
            short_hours=float(by_day["short_hours"].sum()),
            meets_cap=True,
            meets_share=totals["renewable_share"] >= wanted_share - 1e-6,
            steps=self.steps(days)[1],
            days=by_day,
            **totals,
        )
