"""The best dispatch of commitments that are settled: the one step that sees all days and the cap together."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.curves import Piecewise
from planning.economics import DAYS_A_YEAR
from planning.generation.day import highest_co2_price
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import Schedule
from planning.generation.system import PowerSystem
from planning.solver import Deadline, Solver, SolverOptions, values


class Redispatch:
    """A linear programme in which each unit stays on or off, and in the convex run of its curve, as in a schedule.

    The cap and the turbines tie all days together, which makes a solve from nothing take minutes. With CO2 priced and
    the turbines fixed the days fall apart and take seconds, and from that answer the tied one is a few steps away.

    ``missed_mw`` is the demand that is known not to be served.
    """

    def __init__(
        self,
        system: PowerSystem,
        days: Scenarios,
        schedule: Schedule,
        options: SolverOptions,
        deadline: Deadline,
        missed_mw: np.ndarray | float = 0.0,
    ) -> None:
        self._system, self._on, self._deadline = system, schedule.on, deadline
        self._model = _dispatch_model(system, days, schedule, days.demand_mw - missed_mw)
        self._solver = Solver(self._model, options)

    def cheapest(
        self, turbines: int, co2_price: float, cap_t: float | None, *, any_turbines: bool = False
    ) -> tuple[Schedule, int] | None:
        """Return the cheapest schedule within the cap and its turbines, if there is one.

        ``co2_price`` is a guess at the cap's price. With ``any_turbines``, so is ``turbines`` at their number.
        """
        model, wind = self._model, self._system.wind
        self._solve(turbines, turbines, co2_price)
        model.co2_t.setub(None if cap_t is None else cap_t / DAYS_A_YEAR)
        counts = [turbines]
        if any_turbines and wind:
            if self._solve(0, wind.max_count) == math.inf:
                return None
            # The cost is convex in the turbines, so the best whole number is next to the best fraction.
            counts = sorted({math.floor(model.turbines.value), math.ceil(model.turbines.value)}, reverse=True)
        found = [(cost, self._schedule(), count) for count in counts if (cost := self._solve(count, count)) < math.inf]
        return min(found, key=lambda one: one[0])[1:] if found else None

    def cleanest(self, turbines: int) -> Schedule | None:
        """Return the schedule that does nearly all it can to emit less, if there is any."""
        self._model.co2_t.setub(None)
        found = self._solve(turbines, turbines, highest_co2_price(self._system)) < math.inf
        return self._schedule() if found else None

    def _solve(self, fewest: int, most: int, co2_price: float = 0.0) -> float:
        if self._deadline.passed:
            return math.inf
        self._model.turbines.bounds, self._model.co2_price = (fewest, most), co2_price
        solution = self._solver.solve(warm_start=True, time_limit_s=self._deadline.remaining_s)
        return math.inf if solution.objective is None else solution.objective

    def _schedule(self) -> Schedule:
        model, output_mw = self._model, np.zeros(self._on.shape)
        output_mw[self._on] = [variable.value for variable in model.output_mw.values()]
        return Schedule(self._on, output_mw, values(model.wind_mw), values(model.import_mw))


def _dispatch_model(system: PowerSystem, days: Scenarios, schedule: Schedule, demand_mw: np.ndarray) -> Any:
    model, on = pyo.ConcreteModel(), schedule.on
    model.output_mw = pyo.Var([tuple(at) for at in np.argwhere(on).tolist()])
    model.wind_mw = pyo.Var(range(len(days)), range(days.n_steps), domain=pyo.NonNegativeReals)
    model.import_mw = pyo.Var(range(len(days)), range(days.n_steps), bounds=(0, None if system.imports else 0))
    model.turbines, model.co2_t = pyo.Var(), pyo.Var()
    model.piece_mw, model.rules = pyo.VarList(), pyo.ConstraintList()
    model.co2_price = pyo.Param(initialize=0.0, mutable=True)
    # Counted as a sum over the days, not their mean, a step's cost stays well above the solver's tolerances.
    hours = (len(days) * days.step_h * days.probabilities).tolist()

    cost, co2_kg = [], []
    runs = [unit.hourly_cost.convex_runs() for unit in system.units]
    ramps_mw = [unit.ramp_mw(days.step_h) for unit in system.units]
    for (day, unit, step), output_mw in model.output_mw.items():
        was_mw = schedule.output_mw[day, unit, step]
        run = next((run for run in runs[unit] if was_mw <= run.x[-1]), runs[unit][-1])
        cost.append(hours[day] * _rising_cost(model, output_mw, run))
        co2_kg.append(hours[day] * system.units[unit].co2_kg_per_mwh * output_mw)
        if (ramp_mw := ramps_mw[unit]) is not None and step and on[day, unit, step - 1]:
            model.rules.add((-ramp_mw, output_mw - model.output_mw[day, unit, step - 1], ramp_mw))

    running_mw = np.einsum("dus,u->ds", on, system.column("max_mw"))
    least_import_mw = np.maximum(demand_mw - running_mw / (1 + system.reserve), 0) * system.imports
    for (day, step), wind_mw in model.wind_mw.items():
        import_mw = model.import_mw[day, step]
        import_mw.setlb(least_import_mw[day, step])
        thermal_mw = sum(model.output_mw[day, unit, step] for unit in np.flatnonzero(on[day, :, step]).tolist())
        model.rules.add(thermal_mw + wind_mw + import_mw == float(demand_mw[day, step]))
        model.rules.add(wind_mw <= float(days.turbine_mw[day, step]) * model.turbines)
        cost.append(hours[day] * (system.import_price_per_mwh or 0) * import_mw)
        co2_kg.append(hours[day] * system.wind_co2_kg_per_mwh * wind_mw)
        co2_kg.append(hours[day] * system.import_co2_kg_per_mwh * import_mw)
    model.emissions = pyo.Constraint(expr=sum(co2_kg) / 1000 == len(days) * model.co2_t)
    daily = model.co2_price * model.co2_t + system.turbine_cost / system.discounted_days * model.turbines
    model.cost = pyo.Objective(expr=sum(cost) + len(days) * daily)
    return model


def _rising_cost(model: Any, output_mw: Any, run: Piecewise) -> Any:
    """Hold an output within a convex run, and return its hourly cost less a constant."""
    corners_mw = run.x.tolist()
    output_mw.bounds = corners_mw[0], corners_mw[-1]
    if len(corners_mw) <= 2:
        return float(run.slopes.sum()) * output_mw
    pieces_mw = [model.piece_mw.add() for _ in corners_mw[1:]]
    for piece_mw, width_mw in zip(pieces_mw, run.widths.tolist(), strict=True):
        piece_mw.bounds = 0, width_mw
    model.rules.add(output_mw == corners_mw[0] + sum(pieces_mw))
    return sum(slope * piece_mw for slope, piece_mw in zip(run.slopes.tolist(), pieces_mw, strict=True))
