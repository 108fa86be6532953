"""The Pyomo model: a design, and one block of unit commitment for each day."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.economics import DAYS_A_YEAR
from planning.generation.scenarios import Scenarios
from planning.generation.system import Design, PowerSystem
from planning.generation.units import ThermalUnit

_RULES = (
    *("switching", "min_up", "min_down", "held", "cooled"),
    *("max_output", "ramp_up", "ramp_down"),
    *("one_run", "piece_limit", "along_curve"),
)


def design_model(system: PowerSystem) -> Any:
    """Return a model of the first stage: ``built[unit]``, ``turbines`` and their ``capital``."""
    model = pyo.ConcreteModel("generation")
    model.units = pyo.Set(initialize=system.names)
    model.built = pyo.Var(model.units, domain=pyo.Binary)
    for unit in system.units:
        model.built[unit.name].setlb(int(unit.existing))
    model.turbines = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, system.wind.max_count if system.wind else 0))
    model.capital = pyo.Expression(expr=system.capital(list(model.built.values()), model.turbines))
    model.day = pyo.Block(pyo.Any)
    return model


def read_design(model: Any) -> Design:
    """Return the design that a solved model holds."""
    return Design(tuple(built.value > 0.5 for built in model.built.values()), round(model.turbines.value))


def extensive_model(system: PowerSystem, scenarios: Scenarios) -> Any:
    """Return the whole problem as one MILP, with its CO2 cap switched off."""
    model = design_model(system)
    add_days(model, system, scenarios)
    days = list(zip(scenarios.probabilities.tolist(), model.day.values(), strict=True))
    model.daily_cost = pyo.Expression(expr=sum(probability * day.cost for probability, day in days))
    model.co2_t = pyo.Expression(expr=DAYS_A_YEAR * sum(probability * day.co2_t for probability, day in days))
    model.co2_cap_t = pyo.Param(initialize=0.0, mutable=True)
    model.co2_cap = pyo.Constraint(expr=model.co2_t <= model.co2_cap_t)
    model.co2_cap.deactivate()
    model.total_cost = pyo.Expression(expr=model.capital + system.discounted_days * model.daily_cost)
    # Billions would strain the solver's tolerances.
    model.objective = pyo.Objective(expr=model.total_cost / system.discounted_days)
    return model


def add_days(model: Any, system: PowerSystem, scenarios: Scenarios) -> None:
    """Give the model a block for each of the days that it does not hold yet."""
    for name, demand_mw, turbine_mw in zip(scenarios.names, scenarios.demand_mw, scenarios.turbine_mw, strict=True):
        if name not in model.day:
            add_day(model.day[name], system, len(demand_mw), scenarios.step_h)
            set_day(model.day[name], demand_mw, turbine_mw, (1 + system.reserve) * demand_mw)


def set_day(day: Any, demand_mw: np.ndarray, turbine_mw: np.ndarray, needed_mw: np.ndarray) -> None:
    """Give a day's block its demand, one turbine's output, and the running capacity that it needs."""
    for parameter, numbers in ((day.demand_mw, demand_mw), (day.turbine_mw, turbine_mw), (day.needed_mw, needed_mw)):
        parameter.store_values(dict(enumerate(numbers.tolist())))


def add_day(day: Any, system: PowerSystem, n_steps: int, step_h: float, *, relaxed: bool = False) -> None:
    """Fill a block of a design model with one day's commitment and dispatch, its ``cost`` and its ``co2_t``."""
    model = day.model()
    steps = day.steps = pyo.RangeSet(0, n_steps - 1)
    day.demand_mw, day.turbine_mw, day.needed_mw = (pyo.Param(steps, initialize=0.0, mutable=True) for _ in range(3))
    # A relaxed `on` has no bound of its own, so that a unit's worth shows in the slope of `built`.
    day.on = pyo.Var(model.units, steps, domain=pyo.NonNegativeReals if relaxed else pyo.Binary)
    # The minimum times make starts and stops whole once `on` is, and HiGHS is faster for not being told.
    for name in ("start", "stop", "cold_start", "above_min_mw"):
        day.add_component(name, pyo.Var(model.units, steps, domain=pyo.NonNegativeReals))
    day.wind_mw = pyo.Var(steps, domain=pyo.NonNegativeReals)
    day.import_mw = pyo.Var(steps, bounds=(0, None if system.imports else 0))
    # Only a replay, or a search that passes through poor designs, opens these bounds.
    day.unserved_mw, day.surplus_mw, day.reserve_short_mw = (pyo.Var(steps, bounds=(0, 0)) for _ in range(3))
    day.in_run = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals if relaxed else pyo.Binary)
    day.piece_mw = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    for rule in _RULES:
        day.add_component(rule, pyo.Constraint(pyo.Any))

    cost, co2_kg = [], []
    supply_mw = [[day.wind_mw[step], day.import_mw[step]] for step in steps]
    for unit in system.units:
        _add_commitment(day, unit, model.built[unit.name], step_h)
        _add_output(day, unit, step_h)
        cost += [step_h * hourly for hourly in _add_hourly_costs(day, unit)]
        for step in steps:
            at = unit.name, step
            output_mw = unit.min_mw * day.on[at] + day.above_min_mw[at]
            supply_mw[step].append(output_mw)
            co2_kg.append(step_h * unit.co2_kg_per_mwh * output_mw)
            cost.append(unit.hot_start_cost * day.start[at] + unit.cold_extra_cost * day.cold_start[at])
    imported_mwh, wind_mwh = step_h * sum(day.import_mw.values()), step_h * sum(day.wind_mw.values())
    day.cost = pyo.Expression(expr=sum(cost) + (system.import_price_per_mwh or 0) * imported_mwh)
    co2_kg += [system.wind_co2_kg_per_mwh * wind_mwh, system.import_co2_kg_per_mwh * imported_mwh]
    day.co2_t = pyo.Expression(expr=sum(co2_kg) / 1000)

    @day.Constraint(steps)
    def balance(day: Any, step: int) -> Any:
        return sum(supply_mw[step]) + day.unserved_mw[step] - day.surplus_mw[step] == day.demand_mw[step]

    @day.Constraint(steps)
    def reserve(day: Any, step: int) -> Any:
        # running capacity >= (1 + reserve) * (demand - imports)
        running_mw = sum(unit.max_mw * day.on[unit.name, step] for unit in system.units)
        relief_mw = (1 + system.reserve) * day.import_mw[step] + day.reserve_short_mw[step]
        return running_mw + relief_mw >= day.needed_mw[step]

    @day.Constraint(steps)
    def wind_limit(day: Any, step: int) -> Any:
        return day.wind_mw[step] <= day.turbine_mw[step] * model.turbines


def _add_commitment(day: Any, unit: ThermalUnit, built: Any, step_h: float) -> None:
    timing = unit.timing(step_h)
    on, start, stop = ([variable[unit.name, step] for step in day.steps] for variable in (day.on, day.start, day.stop))
    initial = built if unit.initially_on else 0
    for step in day.steps:
        at = unit.name, step
        day.switching[at] = on[step] - (on[step - 1] if step else initial) == start[step] - stop[step]
        # A unit that started within its minimum time is on; one that stopped within it, or is not built, is off.
        day.min_up[at] = sum(start[max(step - timing.up + 1, 0) : step + 1]) <= on[step]
        day.min_down[at] = sum(stop[max(step - timing.down + 1, 0) : step + 1]) <= built - on[step]
        if step < timing.held:
            day.held[at] = on[step] == initial
        if unit.cold_extra_cost and step >= timing.first_hot:
            recent_stops = stop[max(step - timing.hot, 0) : max(step - timing.down + 1, 0)]
            day.cooled[at] = day.cold_start[at] >= start[step] - sum(recent_stops)


def _add_output(day: Any, unit: ThermalUnit, step_h: float) -> None:
    range_mw, ramp_mw = unit.max_mw - unit.min_mw, unit.ramp_mw(step_h)
    for step in day.steps:
        at, before = (unit.name, step), (unit.name, step - 1)
        day.max_output[at] = day.above_min_mw[at] <= range_mw * day.on[at]
        if step and ramp_mw is not None:
            # A start or a stop may cross the whole range.
            rise_mw, jump_mw = day.above_min_mw[at] - day.above_min_mw[before], range_mw - ramp_mw
            day.ramp_up[at] = rise_mw <= ramp_mw * day.on[at] + jump_mw * day.start[at]
            day.ramp_down[at] = -rise_mw <= ramp_mw * day.on[before] + jump_mw * day.stop[at]


def _add_hourly_costs(day: Any, unit: ThermalUnit) -> list[Any]:
    """Return the cost of an hour in each step. A running unit is in one convex run of its curve, and fills its pieces.

    The cheaper pieces of a run fill first by themselves, so only the choice between runs takes binaries. With those
    relaxed, the cost is the curve's convex envelope, which is as tight as a relaxation can be.
    """
    curve, name = unit.hourly_cost, unit.name
    if len(curve.widths) <= 1:
        least, slope = float(curve.y[0]), float(curve.slopes.sum())
        return [least * day.on[name, step] + slope * day.above_min_mw[name, step] for step in day.steps]
    runs, costs = curve.convex_runs(), []
    for step in day.steps:
        at = name, step
        chosen = [day.on[at]]
        if len(runs) > 1:
            chosen = [day.in_run[*at, number] for number in range(len(runs))]
            day.one_run[at] = sum(chosen) == day.on[at]
        above_min_mw, cost = [], []
        for number, (run, inside) in enumerate(zip(runs, chosen, strict=True)):
            above_min_mw.append(float(run.x[0] - curve.x[0]) * inside)
            cost.append(float(run.y[0]) * inside)
            for piece, (width_mw, slope) in enumerate(zip(run.widths.tolist(), run.slopes.tolist(), strict=True)):
                piece_mw = day.piece_mw[*at, number, piece]
                day.piece_limit[*at, number, piece] = piece_mw <= width_mw * inside
                above_min_mw.append(piece_mw)
                cost.append(slope * piece_mw)
        day.along_curve[at] = day.above_min_mw[at] == sum(above_min_mw)
        costs.append(sum(cost))
    return costs
