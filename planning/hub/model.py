"""The Pyomo model of a hub: a design, its operation in some steps, and a tank that follows the calendar."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.hub.site import Design, Site
from planning.hub.steps import Steps


def design_model(site: Site) -> Any:
    """Return a model of the first stage: ``count[name]``, their yearly ``capital`` and their ``tank_kg``."""
    model = pyo.ConcreteModel("hub")
    most = dict(zip(site.names, site.largest, strict=True))
    model.count = pyo.Var(site.names, domain=pyo.NonNegativeIntegers, bounds=lambda _, name: (0, most[name]))
    model.capital = pyo.Expression(expr=weighted(site.yearly_capital, model.count.values()))
    model.tank_kg = pyo.Expression(expr=weighted(site.tank_kg, model.count.values()))
    return model


def fix_design(model: Any, design: Design) -> None:
    """Leave a model only the operation to decide."""
    for variable, count in zip(model.count.values(), design, strict=True):
        variable.fix(count)


def forbid_hydrogen(model: Any, site: Site) -> None:
    """Let a model build no hydrogen equipment."""
    for variable, most in zip(model.count.values(), site.without_hydrogen(site.largest), strict=True):
        variable.setub(most)


def read_design(model: Any) -> Design:
    """Return the design that a solved model holds."""
    return tuple(round(count.value) for count in model.count.values())


def weighted(weights: np.ndarray, variables: Any) -> Any:
    """Return the weighted sum of some variables. It holds a variable even if all weights are zero."""
    pairs = list(zip(weights.ravel().tolist(), variables, strict=True))
    return pyo.quicksum(weight * variable for weight, variable in [pair for pair in pairs if pair[0]] or pairs[:1])


def add_operation(block: Any, site: Site, steps: Steps) -> None:
    """Fill a block with each flow's ``kw`` in each step, the two balances, and a year's ``cost`` and ``co2_t``."""
    block.steps = pyo.RangeSet(0, len(steps) - 1)
    block.flows = pyo.RangeSet(0, len(site.flows) - 1)
    block.kw = pyo.Var(block.flows, block.steps, domain=pyo.NonNegativeReals)
    # Only a replay opens these bounds.
    block.unserved_heat_kw, block.unserved_electricity_kw = (pyo.Var(block.steps, bounds=(0, 0)) for _ in range(2))
    heat, electricity = site.column("heat"), site.column("electricity")

    @block.Constraint(block.steps)
    def heat_balance(block: Any, step: int) -> Any:
        return weighted(heat, flows_in(block, step)) + block.unserved_heat_kw[step] >= steps.heat_kw[step]

    @block.Constraint(block.steps)
    def electricity_balance(block: Any, step: int) -> Any:
        supply_kw = weighted(electricity, flows_in(block, step)) + block.unserved_electricity_kw[step]
        return supply_kw == steps.electricity_kw[step]

    block.cost = pyo.Expression(expr=weighted(steps.price * steps.yearly_hours, block.kw.values()))
    block.co2_t = pyo.Expression(expr=weighted(np.outer(site.column("co2_t"), steps.yearly_hours), block.kw.values()))


def flows_in(block: Any, step: int) -> list[Any]:
    """Return each flow's variable in one step."""
    return [block.kw[flow, step] for flow in range(len(block.flows))]


def limit_to_design(block: Any, site: Site, steps: Steps) -> None:
    """Keep each flow within its units' count times their rating."""
    model = block.model()
    block.rating = pyo.Constraint(pyo.Any)
    block.tank_holds_a_step = pyo.Constraint(pyo.Any)
    for position, flow in enumerate(site.flows):
        for step, rating_kw in enumerate(steps.rating_kw[position].tolist()):
            kw = block.kw[position, step]
            if flow.owner is None:
                kw.setub(rating_kw)
            else:
                block.rating[position, step] = kw <= rating_kw * model.count[site.names[flow.owner]]
    if site.stores(site.largest):
        # Hydrogen is never made and used at once, so all that moves in a step passes through the tank.
        moved_kg = steps.step_h * np.abs(site.column("hydrogen_kg"))
        for step in block.steps:
            block.tank_holds_a_step[step] = weighted(moved_kg, flows_in(block, step)) <= model.tank_kg


def add_calendar(model: Any, site: Site, step_h: float, calendar: np.ndarray, drift_kg: np.ndarray) -> None:
    """Track the tank through the year as a level between days plus a level within the day (Kotzur and others, 2018).

    ``calendar`` has each typical day's share in each real day. ``drift_kg`` leaves the site at a typical day's end.
    """
    block, stored_kg = model.operation, step_h * site.column("hydrogen_kg")
    length = len(block.steps) // calendar.shape[1]
    patterns, pattern_of = np.unique(calendar, axis=0, return_inverse=True)
    tank = model.storage = pyo.Block()
    tank.within_day_kg = pyo.Var(range(len(patterns)), range(length))
    tank.rise_kg, tank.dip_kg = (pyo.Var(range(len(patterns)), domain=pyo.NonNegativeReals) for _ in range(2))
    tank.day_start_kg = pyo.Var(range(len(calendar)), domain=pyo.NonNegativeReals)
    for rule in ("within_day", "highest", "lowest", "next_day", "never_overfull", "never_empty"):
        tank.add_component(rule, pyo.Constraint(pyo.Any))
    for (pattern, step), level_kg in tank.within_day_kg.items():
        shares = [(day, float(patterns[pattern, day])) for day in np.flatnonzero(patterns[pattern]).tolist()]
        flow_kg = sum(share * weighted(stored_kg, flows_in(block, day * length + step)) for day, share in shares)
        tank.within_day[pattern, step] = level_kg == (tank.within_day_kg[pattern, step - 1] if step else 0) + flow_kg
        tank.highest[pattern, step] = level_kg <= tank.rise_kg[pattern]
        tank.lowest[pattern, step] = -level_kg <= tank.dip_kg[pattern]
    for day, pattern in enumerate(pattern_of.tolist()):
        start_kg, gain_kg = tank.day_start_kg[day], tank.within_day_kg[pattern, length - 1] - calendar[day] @ drift_kg
        tank.next_day[day] = tank.day_start_kg[(day + 1) % len(calendar)] == start_kg + gain_kg
        tank.never_overfull[day] = start_kg + tank.rise_kg[pattern] <= model.tank_kg
        tank.never_empty[day] = start_kg >= tank.dip_kg[pattern]


def hold_to_one_way(block: Any, site: Site, making: np.ndarray, positions: np.ndarray) -> None:
    """In these steps, let hydrogen only be made where ``making`` says so, and else only used."""
    hydrogen_kg = site.column("hydrogen_kg")
    for step in positions.tolist():
        against = hydrogen_kg < 0 if making[step] else hydrogen_kg > 0
        for flow in np.flatnonzero(against).tolist():
            block.kw[flow, step].setub(0)


def keep_apart(block: Any, site: Site, positions: list[int], most_kw: np.ndarray) -> None:
    """Stop hydrogen from being made and used at once in these steps. ``most_kw`` bounds each flow in each step."""
    if block.component("making") is None:
        block.making = pyo.Var(pyo.NonNegativeIntegers, dense=False, domain=pyo.Binary)
        block.one_way = pyo.ConstraintList()
    for step in positions:
        for position, flow in enumerate(site.flows):
            if flow.hydrogen_kg:
                allowed = block.making[step] if flow.hydrogen_kg > 0 else 1 - block.making[step]
                block.one_way.add(block.kw[position, step] <= float(most_kw[position, step]) * allowed)
