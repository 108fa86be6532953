"""A design on typical days, or on all real ones, as one MILP."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.hub.model import (
    add_calendar,
    add_operation,
    design_model,
    fix_design,
    hold_to_one_way,
    keep_apart,
    limit_to_design,
    read_design,
)
from planning.hub.operation import Operation, at_odds
from planning.hub.site import Site
from planning.hub.typical import TypicalDays
from planning.solver import Deadline, Solution, Solver, SolverOptions, values


def extensive_model(site: Site, days: TypicalDays, cap_t: float | None) -> Any:
    """Return the design and its operation on these days as one model."""
    model = design_model(site)
    model.operation = pyo.Block()
    add_operation(model.operation, site, days.steps)
    limit_to_design(model.operation, site, days.steps)
    if site.stores(site.largest):
        drift_kg = np.zeros(len(days)) if days.drift_kg is None else days.drift_kg
        add_calendar(model, site, days.steps.step_h, days.calendar, drift_kg)
    if cap_t is not None:
        model.co2_cap = pyo.Constraint(expr=model.operation.co2_t <= cap_t)
    model.objective = pyo.Objective(expr=model.capital + model.operation.cost)
    return model


def solve_extensive(
    model: Any, site: Site, days: TypicalDays, options: SolverOptions, deadline: Deadline
) -> tuple[Solution, Operation | None]:
    """Solve the model, adding binaries only in the steps that would make and use hydrogen at once."""
    solver, steps, separated = Solver(model, options), days.steps, set[int]()
    solution = solver.solve(time_limit_s=deadline.remaining_s)
    while solution.found:
        kw = values(model.operation.kw).reshape(steps.rating_kw.shape)
        both, design = at_odds(site, kw).tolist(), read_design(model)
        if not both:
            return solution, Operation(site, steps, design, kw)
        keep_apart(model.operation, site, [step for step in both if step not in separated], _most_kw(site, days))
        for step in separated.intersection(both):
            # A binary within the solver's tolerance of whole lets a trickle through. Fixing it does not.
            model.operation.making[step].fix()
        separated.update(both)
        bound, solution = solution.bound, solver.solve(time_limit_s=deadline.remaining_s)
        if solution.status == "time_limit" and not solution.found:
            # The last design is better than none, and is quickly made to keep the rule.
            fix_design(model, design)
            hold_to_one_way(model.operation, site, site.column("hydrogen_kg") @ kw >= 0, np.arange(len(steps)))
            solution = replace(solver.solve(relax=True), status="time_limit", bound=bound)
        solution = replace(solution, bound=max(bound, solution.bound))
    return solution, None


def least_co2_t(site: Site, days: TypicalDays, options: SolverOptions) -> float:
    """Return the least that any design emits on these days, which is infinite if none was found to serve them."""
    model = extensive_model(site, days, None)
    model.objective.expr = model.operation.co2_t
    fix_design(model, site.largest)
    operation = solve_extensive(model, site, days, options, Deadline(options.time_limit_s))[1]
    return np.inf if operation is None else operation.co2_t


def _most_kw(site: Site, days: TypicalDays) -> np.ndarray:
    """Return bounds on the hydrogen flows when each runs alone: what all others could supply, or could take."""
    limits = site.counts(site.largest)[:, None] * days.steps.rating_kw
    electricity, hydrogen_kg = site.column("electricity"), site.column("hydrogen_kg")
    supply_kw = limits[(electricity > 0) & (hydrogen_kg == 0)].sum(axis=0)
    demand_kw = days.steps.electricity_kw + limits[(electricity < 0) & (hydrogen_kg == 0)].sum(axis=0)
    return np.minimum(limits, np.where(hydrogen_kg[:, None] > 0, supply_kw, demand_kw))
