"""The best dispatch of commitments that are settled: the one step that sees all days and the cap together."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.economics import DAYS_A_YEAR
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import Schedule
from planning.generation.system import PowerSystem
from planning.solver import Deadline, Solver, SolverOptions, values


def redispatch(
    system: PowerSystem,
    scenarios: Scenarios,
    on: np.ndarray,
    turbines: tuple[int, int],
    *,
    cap_t: float | None,
    options: SolverOptions,
    deadline: Deadline,
    missed_mw: np.ndarray | float = 0.0,
) -> tuple[Schedule, int] | None:
    """Return the cheapest schedule with these units on, and its number of turbines; None if there is none.

    ``turbines`` is the range to choose from, and ``missed_mw`` the demand that is known not to be served.
    """
    if deadline.passed:
        return None
    model = pyo.ConcreteModel()
    demand_mw = scenarios.demand_mw - missed_mw
    running = [tuple(at) for at in np.argwhere(on).tolist()]
    model.output_mw = pyo.Var(running, bounds=lambda _, day, unit, step: _range_mw(system, unit))
    days, steps = range(len(scenarios)), range(scenarios.n_steps)
    model.wind_mw = pyo.Var(days, steps, domain=pyo.NonNegativeReals)
    model.import_mw = pyo.Var(days, steps, bounds=(0, None if system.imports else 0))
    model.turbines = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=turbines)
    model.rules = pyo.ConstraintList()
    _limit_ramps(model, system, scenarios.step_h)

    running_mw = np.einsum("dus,u->ds", on, system.column("max_mw"))
    least_import_mw = np.maximum(demand_mw - running_mw / (1 + system.reserve), 0) * system.imports
    cost, co2_kg = [], []
    for (day, step), wind_mw in model.wind_mw.items():
        import_mw, hours = model.import_mw[day, step], float(scenarios.probabilities[day]) * scenarios.step_h
        import_mw.setlb(least_import_mw[day, step])
        units = np.flatnonzero(on[day, :, step]).tolist()
        outputs = [(system.units[unit], model.output_mw[day, unit, step]) for unit in units]
        model.rules.add(sum(mw for _, mw in outputs) + wind_mw + import_mw == demand_mw[day, step])
        model.rules.add(wind_mw <= float(scenarios.turbine_mw[day, step]) * model.turbines)
        cost += [hours * unit.cost_per_mwh * mw for unit, mw in outputs]
        cost.append(hours * (system.import_price_per_mwh or 0) * import_mw)
        co2_kg += [hours * unit.co2_kg_per_mwh * mw for unit, mw in outputs]
        co2_kg += [hours * system.wind_co2_kg_per_mwh * wind_mw, hours * system.import_co2_kg_per_mwh * import_mw]
    if cap_t is not None:
        model.cap = pyo.Constraint(expr=sum(co2_kg) / 1000 <= cap_t / DAYS_A_YEAR)
    model.cost = pyo.Objective(expr=sum(cost) + system.turbine_cost / system.discounted_days * model.turbines)
    if not Solver(model, options).solve(gap=0, time_limit_s=deadline.remaining_s).found:
        return None
    output_mw = np.zeros(on.shape)
    output_mw[on] = [variable.value for variable in model.output_mw.values()]
    return Schedule(on, output_mw, values(model.wind_mw), values(model.import_mw)), round(model.turbines.value)


def _range_mw(system: PowerSystem, unit: int) -> tuple[float, float]:
    return system.units[unit].min_mw, system.units[unit].max_mw


def _limit_ramps(model: Any, system: PowerSystem, step_h: float) -> None:
    ramps_mw = [unit.ramp_mw(step_h) for unit in system.units]
    for (day, unit, step), output_mw in model.output_mw.items():
        ramp_mw = ramps_mw[unit]
        if ramp_mw is not None and (day, unit, step - 1) in model.output_mw:
            model.rules.add((-ramp_mw, output_mw - model.output_mw[day, unit, step - 1], ramp_mw))
