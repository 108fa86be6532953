"""The two-stage model: build, commit and schedule a day ahead, then correct in each scenario of wind.

Flows are linear in the injections, so there are no angles. A line's limit enters only once a solve has broken it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.economics import DAYS_A_YEAR
from planning.network.grid import PowerGrid
from planning.network.outlook import Outlook
from planning.solver import Deadline, Solution, Solver, SolverOptions, values
from planning.tuning import for_small_milp

_OVERLOAD_MW = 1e-5
_NEAR_LIMIT = 0.98


@dataclass(frozen=True, eq=False)
class Operation:
    """A solved model. The last five arrays have the axes stage, item and step; the last stage is the day ahead."""

    built: np.ndarray
    wind_mw: np.ndarray
    on: np.ndarray
    output_mw: np.ndarray
    wind_used_mw: np.ndarray
    shed_mw: np.ndarray
    dumped_mw: np.ndarray
    flow_mw: np.ndarray

    @property
    def used(self) -> np.ndarray:
        """Whether each generator ever runs. One that does not is not built, even where the gap would allow it."""
        return np.asarray(self.on.any(axis=1))


class NetworkModel:
    """The Pyomo model of a grid, and its solver.

    With ``elastic``, any load may go unserved and any output be dumped, at no cost; ``model.missed_mwh`` adds up both.
    """

    def __init__(
        self,
        grid: PowerGrid,
        outlook: Outlook,
        renewable_share: float,
        options: SolverOptions,
        *,
        elastic: bool = False,
    ) -> None:
        self.grid, self.outlook = grid, outlook
        self._units, self._farms, self._loads = (
            [*one.values()] for one in (grid.generators, grid.wind_farms, grid.loads)
        )
        self._nodes = grid.positions(part.node for part in (*self._units, *self._farms, *self._loads))
        self._weights_h = (np.append(outlook.probabilities, 0) * outlook.step_h).tolist()
        self.watched: set[tuple[int, int]] = set()
        self.model = model = pyo.ConcreteModel()
        sizes = {"units": self._units, "farms": self._farms, "loads": self._loads, "stages": self._weights_h}
        for name, items in (sizes | {"steps": outlook.demand_mw[0]}).items():
            model.add_component(name, pyo.Set(initialize=range(len(items))))
        self._add_commitment()
        self._add_dispatch(elastic)
        self._add_ramps()
        self._add_balance()
        self._add_totals(renewable_share)
        self.solver = Solver(model, for_small_milp(options))

    def _add_commitment(self) -> None:
        model, units, farms = self.model, self._units, self._farms
        model.built = pyo.Var(model.units, domain=pyo.Binary, bounds=lambda _, g: (int(not units[g].yearly_cost), 1))
        model.wind_mw = pyo.Var(model.farms, bounds=lambda _, f: (farms[f].existing_mw, farms[f].max_mw))
        model.on = pyo.Var(model.units, model.steps, domain=pyo.Binary)
        model.start = pyo.Var(model.units, model.steps, bounds=lambda _, g, t: (0, int(t > 0)))
        model.switching = pyo.ConstraintList()
        for g, t in model.on:
            before = model.on[g, max(t - 1, 0)]
            model.switching.add(before + model.start[g, t] <= model.built[g])
            model.switching.add(model.on[g, t] <= model.built[g])
            if t:
                model.switching.add(model.start[g, t] >= model.on[g, t] - before)
                model.switching.add(model.start[g, t] <= model.on[g, t])

    def _add_dispatch(self, elastic: bool) -> None:
        model, units, demand_mw = self.model, self._units, self.outlook.demand_mw
        wind = np.concatenate([self.outlook.wind_per_unit, self.outlook.mean_wind_per_unit[None]]).tolist()
        self._sheddable = [
            [bool(weight) and one.shed_cost_per_mwh is not None for one in self._loads] for weight in self._weights_h
        ]

        def shed_range(_: Any, s: int, load: int, t: int) -> tuple[float, float]:
            return 0, max(demand_mw[load, t], 0) * (elastic or self._sheddable[s][load])

        by_unit = model.stages, model.units, model.steps
        model.above_min_mw = pyo.Var(*by_unit, domain=pyo.NonNegativeReals)
        model.wind_used_mw = pyo.Var(model.stages, model.farms, model.steps, domain=pyo.NonNegativeReals)
        model.shed_mw = pyo.Var(model.stages, model.loads, model.steps, bounds=shed_range)
        model.dumped_mw = pyo.Var(*by_unit, bounds=lambda _, s, g, t: (0, units[g].min_mw)) if elastic else None

        @model.Constraint(*by_unit)
        def within_unit(_: Any, s: int, g: int, t: int) -> Any:
            return model.above_min_mw[s, g, t] <= (units[g].max_mw - units[g].min_mw) * model.on[g, t]

        @model.Constraint(model.stages, model.farms, model.steps)
        def within_wind(_: Any, s: int, f: int, t: int) -> Any:
            return model.wind_used_mw[s, f, t] <= wind[s][f][t] * model.wind_mw[f]

    def _add_ramps(self) -> None:
        model = self.model
        model.ramps = pyo.ConstraintList()
        for g, t in model.on:
            unit = self._units[g]
            ramp_mw = np.inf if unit.ramp_mw_per_h is None else unit.ramp_mw_per_h * self.outlook.step_h
            jump_mw = unit.max_mw - unit.min_mw - ramp_mw
            if t and jump_mw > 0:
                stop = model.start[g, t] + model.on[g, t - 1] - model.on[g, t]
                for s in model.stages:
                    rise_mw = model.above_min_mw[s, g, t] - model.above_min_mw[s, g, t - 1]
                    model.ramps.add(rise_mw <= ramp_mw * model.on[g, t] + jump_mw * model.start[g, t])
                    model.ramps.add(-rise_mw <= ramp_mw * model.on[g, t - 1] + jump_mw * stop)

    def output_mw(self, s: int, g: int, t: int) -> Any:
        """Return a generator's output in a stage and step, as an expression."""
        return self._units[g].min_mw * self.model.on[g, t] + self.model.above_min_mw[s, g, t]

    def _injected(self, factors: np.ndarray, s: int, t: int) -> Any:
        """Return the sum of all injections, each times its node's factor."""
        model, dumped = self.model, self.model.dumped_mw
        injections = [self.output_mw(s, g, t) - (0 if dumped is None else dumped[s, g, t]) for g in model.units]
        injections += [model.wind_used_mw[s, f, t] for f in model.farms]
        injections += [model.shed_mw[s, at, t] - mw for at, mw in enumerate(self.outlook.demand_mw[:, t].tolist())]
        return sum(by * one for by, one in zip(factors[self._nodes].tolist(), injections, strict=True) if by)

    def _add_balance(self) -> None:
        model, islands = self.model, self.grid.islands
        model.line_limits = pyo.ConstraintList()

        @model.Constraint(np.unique(islands[self._nodes]).tolist(), model.stages, model.steps)
        def balance(_: Any, island: int, s: int, t: int) -> Any:
            return self._injected(1.0 * (islands == island), s, t) == 0

    def _add_totals(self, renewable_share: float) -> None:
        model, units, hours = self.model, self._units, self._weights_h
        wind_mwh = sum(hours[s] * used for (s, _, _), used in model.wind_used_mw.items())
        model.wind_mwh = pyo.Expression(expr=wind_mwh)
        model.wanted_mwh = pyo.Param(
            initialize=renewable_share * self.outlook.demand_mw.sum() * self.outlook.step_h, mutable=True
        )
        model.share = pyo.Constraint(expr=model.wind_mwh >= model.wanted_mwh)
        priced = {at: shed for at, shed in model.shed_mw.items() if self._sheddable[at[0]][at[1]]}
        if model.dumped_mw is not None:
            unpriced = [shed for at, shed in model.shed_mw.items() if at not in priced]
            model.missed_mwh = pyo.Expression(expr=self.outlook.step_h * sum([*unpriced, *model.dumped_mw.values()]))
        capital = sum(units[g].yearly_cost * model.built[g] for g in model.units)
        capital += sum(
            one.yearly_cost_per_mw * (model.wind_mw[f] - one.existing_mw) for f, one in enumerate(self._farms)
        )
        daily = sum(units[g].start_cost * start for (g, _), start in model.start.items())
        daily += sum(hours[s] * units[g].cost_per_mwh * self.output_mw(s, g, t) for s, g, t in model.above_min_mw)
        daily += sum(hours[s] * self._loads[at].shed_cost_per_mwh * shed for (s, at, _), shed in priced.items())
        self.cost = capital + DAYS_A_YEAR * daily
        model.goal = pyo.Objective(expr=self.cost)

    def solve(self, deadline: Deadline, **settings: Any) -> Solution:
        """Solve as `Solver.solve` does, and again until no line is overloaded. Every bound on the way is valid."""
        while True:
            solution = self.solver.solve(time_limit_s=deadline.remaining_s, **settings)
            if not solution.found or not self._watch_overloaded_lines():
                return solution
            if deadline.passed:
                return replace(solution, status="time_limit", objective=None)

    def _watch_overloaded_lines(self) -> bool:
        flow_mw, limits_mw = self.read().flow_mw, self.grid.limits_mw[:, None]
        worst_mw = np.abs(flow_mw).max(axis=0)
        if not {*map(tuple, np.argwhere(worst_mw > limits_mw + _OVERLOAD_MW).tolist())} - self.watched:
            return False
        # A line that is too small in one step tends to be so in others.
        lines = np.flatnonzero((worst_mw > _NEAR_LIMIT * limits_mw).any(axis=1)).tolist()
        self.watch({(line, t) for line in lines for t in self.model.steps})
        return True

    def watch(self, limits: set[tuple[int, int]]) -> None:
        """Add the limits of these lines in these steps."""
        for line, t in sorted(limits - self.watched):
            limit_mw = float(self.grid.limits_mw[line])
            for s in self.model.stages:
                self.model.line_limits.add((-limit_mw, self._injected(self.grid.shift_factors[line], s, t), limit_mw))
        self.watched |= limits

    def read(self) -> Operation:
        """Return the last solve's decisions."""
        model, stages, steps = self.model, len(self.model.stages), len(self.model.steps)
        on = values(model.on).reshape(-1, steps)
        above_min_mw, used_mw, shed_mw = (
            values(one).reshape(stages, -1, steps) for one in (model.above_min_mw, model.wind_used_mw, model.shed_mw)
        )
        output_mw = above_min_mw + np.array([unit.min_mw for unit in self._units])[:, None] * on
        dumped_mw = 0 * output_mw if model.dumped_mw is None else values(model.dumped_mw).reshape(output_mw.shape)
        injected_mw = np.concatenate([output_mw - dumped_mw, used_mw, shed_mw - self.outlook.demand_mw], axis=1)
        flow_mw = self.grid.shift_factors[:, self._nodes] @ injected_mw
        return Operation(
            values(model.built), values(model.wind_mw), on, output_mw, used_mw, shed_mw, dumped_mw, flow_mw
        )
