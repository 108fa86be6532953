"""From series of demand and wind to the day and the scenarios to plan for."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from planning.checks import day_names, select_days
from planning.network.grid import PowerGrid
from planning.reduction.kmeans import KMeansScenarios
from planning.reduction.pairing import pair_days
from surrogate.errors import InputError

# Meters do read a little over a farm's rating.
_MOST_PER_UNIT = 1.1


@dataclass(frozen=True, eq=False)
class Outlook:
    """The day to plan for: its demand, of shape (n_loads, n_steps), and wind, of (n_scenarios, n_farms, n_steps)."""

    demand_mw: np.ndarray
    wind_per_unit: np.ndarray
    probabilities: np.ndarray

    @property
    def step_h(self) -> float:
        """The length of a step."""
        return 24 / self.demand_mw.shape[1]

    @property
    def mean_wind_per_unit(self) -> np.ndarray:
        """Each farm's expected output in each step."""
        return np.tensordot(self.probabilities, self.wind_per_unit, 1)


def every_day(
    grid: PowerGrid,
    demand_mw: Mapping[str, float | pd.Series],
    wind_per_unit: Mapping[str, pd.Series],
    step_h: float | None = None,
) -> tuple[Outlook, pd.Index, list[str]]:
    """Return each load's mean day, with each day of wind as a scenario; the days' names; and what was repaired."""
    _require_all("demand_mw", demand_mw, grid.loads)
    _require_all("wind_per_unit", wind_per_unit, grid.wind_farms)
    mean_days, warnings = [], list[str]()
    for name in grid.loads:
        demand = demand_mw[name]
        if isinstance(demand, Real):
            if not 0 <= float(demand) < math.inf:
                raise InputError(f"The demand of {name!r} must be 0 or more, not {demand!r}.")
            mean_days.append(np.array([float(demand)]))
        else:
            days = select_days(pair_days({name: demand}, step_h=step_h), [name])
            mean_days.append(days[name].mean(axis=0))
            warnings += days.warnings
    wind, names = np.empty((1, 0, 1)), pd.Index(["mean day"], name="day")
    if grid.wind_farms:
        paired = pair_days({name: wind_per_unit[name] for name in grid.wind_farms}, step_h=step_h)
        days = select_days(paired, list(grid.wind_farms))
        wind, names = days.values.transpose(0, 2, 1), pd.Index(day_names(days), name="day")
        warnings += days.warnings
    for name, highest in zip(grid.wind_farms, wind.max(axis=(0, 2)), strict=True):
        if highest > _MOST_PER_UNIT:
            raise InputError(
                f"The output per unit of {name!r} reaches {highest:g}, but is a share of its rating, from 0 to 1. "
                "Divide it by the rating, with `scale` in a case."
            )
    steps = math.lcm(wind.shape[2], *map(len, mean_days))
    steps = 24 if steps == 1 else steps
    demand_by_step = np.array([day.repeat(steps // len(day)) for day in mean_days])
    outlook = Outlook(demand_by_step, wind.repeat(steps // wind.shape[2], axis=2), np.full(len(wind), 1 / len(wind)))
    return outlook, names, warnings


def reduced(outlook: Outlook, scenarios: int | str, seed: int) -> Outlook:
    """Return the outlook with the days of all farms clustered together, or itself if that would leave as many."""
    if scenarios not in ("all", "auto") and not (isinstance(scenarios, Integral) and int(scenarios) >= 1):
        raise InputError(f"scenarios must be a whole number from 1, 'auto' or 'all', not {scenarios!r}.")
    wind = outlook.wind_per_unit
    if scenarios == "all" or len(wind) <= (1 if scenarios == "auto" else int(scenarios)):
        return outlook
    if not isinstance(scenarios, str):
        scenarios = min(scenarios, len(np.unique(wind, axis=0)))
    clusters = KMeansScenarios(scenarios, joint=True, step_h=outlook.step_h, random_state=seed)
    clusters.fit(pd.DataFrame(wind.transpose(0, 2, 1).reshape(-1, wind.shape[1])))
    # The outlook's own scenarios need not be equally likely.
    shares = (clusters.labels_ == np.unique(clusters.labels_)[:, None]) * outlook.probabilities
    probabilities = shares.sum(axis=1)
    return Outlook(outlook.demand_mw, np.tensordot(shares / probabilities[:, None], wind, 1), probabilities)


def _require_all(parameter: str, given: Collection[str], names: Collection[str]) -> None:
    if set(given) != set(names):
        raise InputError(
            f"{parameter} has entries for {sorted(given)}, but the grid needs one each for {sorted(names)}."
        )
