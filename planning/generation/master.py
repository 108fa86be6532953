"""The master problem: a design, and for each pool of like days a cost and emissions that cuts hold up from below."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.economics import DAYS_A_YEAR
from planning.generation.model import add_days, design_model, read_design
from planning.generation.search import Search
from planning.generation.system import Design
from planning.generation.units import ThermalUnit
from planning.solver import Solution, Solver, values
from planning.tuning import for_small_milp

_BANDS = 4
_RULES = ("min_mw", "max_mw", "min_up_h", "min_down_h", "cooling_h", "initial_h", "ramp_mw_per_h", "existing")
_COSTS = ("capital", "hot_start_cost", "cold_extra_cost", "co2_kg_per_mwh")


class Master:
    """A relaxation of the whole problem, whose optimum is therefore always a true lower bound. Costs are a day's."""

    def __init__(self, search: Search, pool_probabilities: np.ndarray) -> None:
        system, cap_t, options = search.system, search.cap_t, search.options
        self._system, self._scenarios, self._deadline = system, search.scenarios, search.deadline
        model = self._model = design_model(system)
        model.cost, model.co2_t = (
            pyo.Var(range(len(pool_probabilities)), domain=pyo.NonNegativeReals) for _ in range(2)
        )
        self._cost, self._co2_t = (
            _dot(pool_probabilities.tolist(), list(one.values())) for one in (model.cost, model.co2_t)
        )
        model.cuts = pyo.ConstraintList()
        model.more_than = pyo.Var(pyo.NonNegativeIntegers, dense=False, domain=pyo.Binary)
        self._capped = cap_t is not None
        if cap_t is not None:
            model.cap = pyo.Constraint(expr=self._co2_t <= cap_t / DAYS_A_YEAR)
        self._total = model.capital / system.discounted_days + self._cost
        model.objective = pyo.Objective(expr=self._total)
        self._add_merit_order()
        self._add_design_rules()
        self._solver = Solver(model, for_small_milp(options))
        self._gap = options.gap / 20
        self._estimates = np.zeros(len(pool_probabilities)), np.zeros(len(pool_probabilities))

    def _add_merit_order(self) -> None:
        """Add the mean day, each unit at its least cost. Being convex, that is below the mean of the days."""
        system, model, mean = self._system, self._model, self._scenarios.mean()
        sources = [(unit.least_cost_per_mwh, unit.co2_kg_per_mwh) for unit in system.units]
        sources += [(0, system.wind_co2_kg_per_mwh), (system.import_price_per_mwh or 0, system.import_co2_kg_per_mwh)]
        # Hours of like demand are pooled, which keeps the master small.
        bands = np.array_split(mean.demand_mw[0].argsort(kind="stable"), min(_BANDS, mean.n_steps))
        model.energy_mwh = pyo.Var(range(len(bands)), range(len(sources)), domain=pyo.NonNegativeReals)
        for band, steps in enumerate(bands):
            demand_mwh, turbine_mwh = (mean.step_h * one[0, steps].sum() for one in (mean.demand_mw, mean.turbine_mw))
            hours = mean.step_h * len(steps)
            limits = [hours * unit.max_mw * model.built[unit.name] for unit in system.units]
            for source, limit in enumerate([*limits, turbine_mwh * model.turbines, demand_mwh * system.imports]):
                model.cuts.add(model.energy_mwh[band, source] <= limit)
            model.cuts.add(sum(model.energy_mwh[band, :]) == demand_mwh)
        energies = list(model.energy_mwh.items())
        model.cuts.add(self._cost >= sum(sources[source][0] * mwh for (_, source), mwh in energies))
        model.cuts.add(self._co2_t >= sum(sources[source][1] / 1000 * mwh for (_, source), mwh in energies))

    def _add_design_rules(self) -> None:
        system, scenarios, model = self._system, self._scenarios, self._model
        built = list(model.built.values())
        if not system.imports:
            needed_mw = (1 + system.reserve) * scenarios.demand_mw.max(axis=0)
            for step, available_mw in enumerate(system.available_mw(scenarios.n_steps, scenarios.step_h).T.tolist()):
                model.cuts.add(_dot(available_mw, built) >= needed_mw[step])
        for (first, one), (second, other) in itertools.permutations(enumerate(system.units), 2):
            if _no_worse(one, other) and (first < second or not _no_worse(other, one)):
                model.cuts.add(built[first] >= built[second])

    def propose(self) -> tuple[Solution, Design | None]:
        """Return how the solve ended, and the design that looks cheapest."""
        solution = self._solve()
        if not solution.found:
            return solution, None
        # Every other question solves the model again, and overwrites its values.
        self._estimates = values(self._model.cost), values(self._model.co2_t)
        return solution, read_design(self._model)

    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each pool's cost and emissions in the last proposal."""
        return self._estimates

    def co2_price(self, design: Design) -> float:
        """Return what one more tonne would save with these units and any number of turbines."""
        if not self._capped:
            return 0.0
        with self._units_fixed(design):
            optimal = self._solve(relax=True).status == "optimal"
            return max(-float(self._solver.duals(self._model.cap)), 0.0) if optimal else 0.0

    def turbines_below(self, design: Design, cost: float) -> tuple[int, int] | None:
        """Return the range of turbines with which these units might cost less than ``cost``, if there is one."""
        model, ends = self._model, []
        with self._units_fixed(design):
            model.cutoff = pyo.Constraint(expr=self._total <= cost)
            for sign in (1, -1):
                model.objective.expr = sign * model.turbines
                if self._solve().found:
                    ends.append(round(model.turbines.value))
            model.del_component(model.cutoff)
            model.objective.expr = self._total
        return (min(ends), max(ends)) if len(ends) == 2 else None

    def add_relaxed_cut(self, pool: int, design: Design, tangent: np.ndarray, co2_price: float) -> None:
        """Add a plane below a pool's ``cost + co2_price * co2_t``, which holds for every design.

        ``tangent`` is its height at this design, and then its slope in each unit and in the turbines.
        """
        model, slopes = self._model, tangent[1:]
        at_nothing = float(tangent[0] - slopes @ [*design.built, design.turbines])
        floor = at_nothing + _dot(slopes.tolist(), [*model.built.values(), model.turbines])
        model.cuts.add(model.cost[pool] + co2_price * model.co2_t[pool] >= floor)

    def add_committed_cut(
        self, built: tuple[bool, ...], turbines: tuple[int, int], bound: float, co2_price: float, rent: float
    ) -> None:
        """Add a bound on ``cost + co2_price * co2_t + rent * turbines``, proven for these units and this range.

        It also holds with fewer units, unless one of those left out would have been forced to run. Without a rent
        it holds with fewer turbines too.
        """
        model, step_h = self._model, self._scenarios.step_h
        outside = [self._more_than(turbines[1]), 1 - self._more_than(turbines[0] - 1) if rent else 0]
        for unit, had, has in zip(self._system.units, built, model.built.values(), strict=True):
            forced = unit.initially_on and unit.timing(step_h).held
            outside.append(has if not had else 1 - has if forced else 0)
        model.cuts.add(self._cost + co2_price * self._co2_t + rent * model.turbines >= bound * (1 - sum(outside)))

    def require(self, day: int) -> None:
        """From now on propose only designs that can serve this day."""
        add_days(self._model, self._system, self._scenarios.day(day))

    def _more_than(self, count: int) -> Any:
        model, most = self._model, self._model.turbines.ub
        if not 0 <= count < most:
            return int(count < 0)
        if count not in model.more_than:
            model.cuts.add(model.turbines >= (count + 1) * model.more_than[count])
            model.cuts.add(model.turbines <= count + (most - count) * model.more_than[count])
        return model.more_than[count]

    @contextmanager
    def _units_fixed(self, design: Design) -> Iterator[None]:
        for variable, built in zip(self._model.built.values(), design.built, strict=True):
            variable.fix(int(built))
        yield
        self._model.built.unfix()

    def _solve(self, relax: bool = False) -> Solution:
        return self._solver.solve(relax=relax, gap=self._gap, time_limit_s=self._deadline.remaining_s)


def _dot(numbers: list[float], variables: list[Any]) -> Any:
    return pyo.quicksum(
        (number * variable for number, variable in zip(numbers, variables, strict=True)), 0 * variables[0]
    )


def _no_worse(one: ThermalUnit, other: ThermalUnit) -> bool:
    """Return whether ``one`` can take the place of ``other`` in any schedule, at no more cost or CO2."""
    if any(getattr(one, name) != getattr(other, name) for name in _RULES):
        return False
    corners_mw = np.union1d(one.hourly_cost.x, other.hourly_cost.x)
    runs_cheaper = bool((one.hourly_cost(corners_mw) <= other.hourly_cost(corners_mw)).all())
    return runs_cheaper and all(getattr(one, name) <= getattr(other, name) for name in _COSTS)
