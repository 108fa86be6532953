"""One day of one thermal fleet: the small problems that worker processes solve."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from planning.generation.model import add_day, design_model, set_day
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import Schedule
from planning.generation.system import PowerSystem
from planning.solver import Deadline, Solution, Solver, SolverOptions
from planning.tuning import for_small_milp, without_branching

SMALL_FLEET = 15
"""Up to this many units, a day is an easy MILP."""

# Demand comes before the reserve.
_DEMAND_WEIGHT = 100
_ANY_SCHEDULE = 0.5


@dataclass(frozen=True, eq=False)
class DayJob:
    """A day to operate at the least ``cost + co2_price * co2_t + rent * turbines``.

    ``turbines`` is the range in which the day may choose their number. Where ``built`` is None, it chooses its units
    too, for free. After ``fair_share_s`` a hard day makes do with the schedule it has, so that others get their turn.
    """

    system: PowerSystem
    day: Scenarios
    built: tuple[bool, ...] | None
    turbines: tuple[int, int]
    options: SolverOptions
    deadline: Deadline
    co2_price: float = 0.0
    rent: float = 0.0
    co2_budget_t: float | None = None
    fair_share_s: float = math.inf

    def key(self) -> tuple[object, ...]:
        """Return what tells apart the jobs of one round. Without turbines, the wind does not."""
        wind = self.day.turbine_mw.tobytes() if self.turbines[1] else None
        return self.day.demand_mw.tobytes(), wind, self.rent, self.co2_budget_t


class Relaxed(NamedTuple):
    """The optimum with fractional commitment, and its slopes."""

    objective: float
    by_unit: np.ndarray
    wind_worth: np.ndarray  # of one more MW of wind in each step
    co2_worth: float  # of one more tonne of budget


class Committed(NamedTuple):
    """How a day's MILP ended, and its schedule if it has one."""

    solution: Solution
    schedule: Schedule | None


def highest_co2_price(system: PowerSystem) -> float:
    """Return a price of a tonne at which a day does nearly all it can to emit less."""
    dirtiest_t_per_mwh = max(*system.column("co2_kg_per_mwh"), system.import_co2_kg_per_mwh, 1) / 1000
    return _prohibitive_price(system) / dirtiest_t_per_mwh


def _prohibitive_price(system: PowerSystem) -> float:
    steepest = max(unit.hourly_cost.slopes.max(initial=0) for unit in system.units)
    return 300 * float(max(*system.column("least_cost_per_mwh"), steepest, system.import_price_per_mwh or 0, 1))


class _DayModel:
    """One day's model, translated once and then given job after job."""

    def __init__(self, system: PowerSystem, n_steps: int, step_h: float, options: SolverOptions, relaxed: bool) -> None:
        model = self.model = design_model(system)
        model.turbines.domain = pyo.NonNegativeReals
        day = self.day = model.day["any"]
        add_day(day, system, n_steps, step_h, relaxed=relaxed)
        model.co2_price, model.rent, model.limit = (pyo.Param(initialize=0.0, mutable=True) for _ in range(3))
        missed_mw = sum(day.unserved_mw.values()) + sum(day.surplus_mw.values())
        reserve_mw = sum(day.reserve_short_mw.values())
        goal = day.cost + model.co2_price * day.co2_t + model.rent * model.turbines
        if relaxed:
            # With every rule that a design can break priced instead, each design has a cut.
            model.excess_t = pyo.Var(domain=pyo.NonNegativeReals)
            model.budget = pyo.Constraint(expr=day.co2_t - model.excess_t <= model.limit)
            goal += _prohibitive_price(system) * (missed_mw + reserve_mw) + highest_co2_price(system) * model.excess_t
        else:
            model.shortfall = pyo.Objective(expr=_DEMAND_WEIGHT * missed_mw + reserve_mw)
            model.least_shortfall = pyo.Constraint(expr=model.shortfall.expr <= model.limit)
            model.emissions = pyo.Objective(expr=day.co2_t)
            for component in (model.shortfall, model.least_shortfall, model.emissions):
                component.deactivate()
        model.goal = pyo.Objective(expr=goal)
        self.solver = Solver(model, for_small_milp(options) if len(system.units) <= SMALL_FLEET else options)

    def load(self, job: DayJob, *, elastic: bool) -> None:
        model, demand_mw = self.model, job.day.demand_mw[0]
        for position, built in enumerate(model.built.values()):
            if job.built is None:
                built.unfix()
            else:
                built.fix(int(job.built[position]))
        model.turbines.bounds = job.turbines
        model.co2_price, model.rent = job.co2_price, job.rent
        set_day(self.day, demand_mw, job.day.turbine_mw[0], (1 + job.system.reserve) * demand_mw)
        self.allow_shortfall(elastic)

    def allow_shortfall(self, allowed: bool) -> None:
        for variable in (self.day.unserved_mw, self.day.surplus_mw, self.day.reserve_short_mw):
            variable.setub(None if allowed else 0)

    def commit(self, job: DayJob, objective: str = "goal") -> Committed:
        for name in ("goal", "shortfall", "emissions"):
            self.model.component(name).deactivate()
        self.model.component(objective).activate()
        gap = 0.0 if objective == "shortfall" else job.options.gap
        solution = self.solver.solve(gap=gap, time_limit_s=min(job.fair_share_s, job.deadline.remaining_s))
        if solution.status == "time_limit" and not solution.found:
            solution = self.solver.solve(gap=_ANY_SCHEDULE, time_limit_s=job.deadline.remaining_s)
        return Committed(solution, Schedule.read(self.day, job.system) if solution.found else None)


@lru_cache(maxsize=4)
def _kept(*_: object) -> list[_DayModel]:
    return []


def _loaded(job: DayJob, *, relaxed: bool) -> _DayModel:
    shape = job.day.n_steps, job.day.step_h
    # The turbine may hold a list or a learned model, and a day needs only its emissions.
    rules = replace(job.system, wind=None), job.system.wind_co2_kg_per_mwh
    kept = _kept(rules, shape, job.options.name, repr(job.options.options), relaxed, threading.get_ident())
    if not kept:
        kept.append(_DayModel(job.system, *shape, job.options, relaxed))
    kept[0].load(job, elastic=relaxed)
    return kept[0]


_OUT_OF_TIME = Committed(Solution("time_limit", None, -math.inf, 0.0), None)


def relax_day(job: DayJob) -> Relaxed | None:
    """Solve the day with fractional commitment. Return None if the time is up."""
    if job.deadline.passed:
        return None
    loaded = _loaded(job, relaxed=True)
    model, solver = loaded.model, loaded.solver
    if job.co2_budget_t is None:
        model.budget.deactivate()
    else:
        model.budget.activate()
        model.limit = job.co2_budget_t
    solution = solver.solve(relax=True, time_limit_s=job.deadline.remaining_s)
    if solution.status != "optimal":
        return None
    co2_worth = max(-float(solver.duals(model.budget)), 0.0)
    # The wind limit's own dual is not unique where there is no wind, so take the price that wind would earn.
    penalty = (job.co2_price + co2_worth) * job.day.step_h * job.system.wind_co2_kg_per_mwh / 1000
    wind_worth = np.maximum(solver.duals(loaded.day.balance) - penalty, 0)
    return Relaxed(solution.bound, solver.reduced_costs(model.built), wind_worth, co2_worth)


def commit_day(job: DayJob) -> Committed:
    """Solve the day, with every rule in force."""
    return _OUT_OF_TIME if job.deadline.passed else _loaded(job, relaxed=False).commit(job)


def clean_day(job: DayJob) -> Committed:
    """Solve the day for the least CO2, whatever it costs."""
    return _OUT_OF_TIME if job.deadline.passed else _loaded(job, relaxed=False).commit(job, "emissions")


def serve_day(job: DayJob) -> Committed:
    """Solve the day, and if it cannot be served in full, miss as little as possible as cheaply as possible."""
    # Operating a design needs a good schedule but no proof, which on a windy day can take ten times as long.
    strict = commit_day(replace(job, options=without_branching(job.options)))
    if strict.solution.status == "time_limit" and strict.schedule is None:
        strict = commit_day(job)
    if strict.solution.status != "infeasible":
        return strict
    loaded = _loaded(job, relaxed=False)
    loaded.allow_shortfall(True)
    least = loaded.commit(job, "shortfall")
    if least.solution.objective is None:
        return least
    loaded.model.limit = least.solution.objective * (1 + 1e-10) + 1e-6
    loaded.model.least_shortfall.activate()
    try:
        cheapest = loaded.commit(job)
    finally:
        loaded.model.least_shortfall.deactivate()
    return least if cheapest.schedule is None else cheapest
