"""The reference method: all days in one MILP."""

from __future__ import annotations

from typing import Any

from pyomo.environ import Var

from planning.economics import DAYS_A_YEAR
from planning.generation.model import add_days, extensive_model, read_design
from planning.generation.schedule import Schedule
from planning.generation.search import Search
from planning.solver import Solver
from surrogate.progress import task


def solve_extensive(search: Search, model: Any = None) -> None:
    """Carry a search to its end in the extensive form, or in a user's ``model`` of it, from its best answer."""
    system, scenarios = search.system, search.scenarios
    with task("Solving all days as one problem"):
        model = extensive_model(system, scenarios) if model is None else model
        add_days(model, system, scenarios)
        days = [model.day[name] for name in scenarios.names]
        if search.cap_t is None:
            model.co2_cap.deactivate()
        else:
            model.co2_cap.activate()
            model.co2_cap_t = search.cap_t
        if search.design is not None and search.schedule is not None:
            model.built.set_values(dict(zip(system.names, map(int, search.design.built), strict=True)))
            model.turbines = search.design.turbines
            for day, on in zip(days, search.schedule.on, strict=True):
                day.on.set_values(dict(zip(day.on, on.ravel().astype(int).tolist(), strict=True)))
        solver = Solver(model, search.options)
        solution = solver.solve(warm_start=search.design is not None, time_limit_s=search.deadline.remaining_s)
        if solution.found:
            design, schedule = read_design(model), Schedule.join([Schedule.read(day, system) for day in days])
            search.offer(design, schedule, _co2_price(search, solver))
    search.record("extensive form", solution.bound)


def _co2_price(search: Search, solver: Solver) -> float:
    """Return the cap's price with the units as they are and all else relaxed, leaving the model's values alone."""
    model = solver.model
    if search.cap_t is None:
        return 0.0
    variables = [(variable, variable.value) for variable in model.component_data_objects(Var)]
    free = [built for built in model.built.values() if not built.fixed]
    for built in free:
        built.fix()
    optimal = solver.solve(relax=True, time_limit_s=search.deadline.remaining_s).status == "optimal"
    for built in free:
        built.unfix()
    for variable, number in variables:
        variable.set_value(number, skip_validation=True)
    return max(-DAYS_A_YEAR * float(solver.duals(model.co2_cap)), 0.0) if optimal else 0.0
