"""What uncertainty costs a hub."""

from __future__ import annotations

import math
from functools import partial

from planning.batches import solve_each
from planning.economics import HOURS_A_YEAR
from planning.hub.extensive import extensive_model, solve_extensive
from planning.hub.model import fix_design
from planning.hub.operation import Operation
from planning.hub.site import Design, Site
from planning.hub.typical import TypicalDays
from planning.plans import InformationValue
from planning.solver import Deadline, SolverOptions


def information_value(site: Site, days: TypicalDays, cap_t: float | None, options: SolverOptions) -> InformationValue:
    """Return EV, EEV, RP and wait-and-see.

    A scenario with a design of its own may emit, and pass on or receive hydrogen, as it does in the stochastic optimum.
    """
    ev, on_means = _solve(site, options, days.mean(), cap_t)
    eev = _solve(site, options, days, cap_t, on_means.design)[0] if on_means else ev
    rp, stochastic = _solve(site, options, days, cap_t)
    if stochastic is None:
        return InformationValue(ev, eev, rp, math.nan)
    drift_kg = days.steps.step_h * (site.column("hydrogen_kg") @ stochastic.kw).reshape(len(days), -1).sum(axis=1)
    co2_t = days.steps.yearly_hours * (site.column("co2_t") @ stochastic.kw)
    jobs, probabilities = [], []
    for scenario in days.scenarios():
        positions = days.positions(scenario)
        probabilities.append(float(days.steps.yearly_hours[positions].sum()) / HOURS_A_YEAR)
        own_cap_t = None if cap_t is None else float(co2_t[positions].sum()) / probabilities[-1] + 1e-6
        jobs.append((days.only(scenario, drift_kg), own_cap_t))
    costs = solve_each("Designing for each scenario alone", partial(_cost_alone, site, options), jobs)
    return InformationValue.of(ev, eev, rp, sum(share * cost for share, cost in zip(probabilities, costs, strict=True)))


def _cost_alone(site: Site, options: SolverOptions, job: tuple[TypicalDays, float | None]) -> float:
    return _solve(site, options, *job)[0]


def _solve(
    site: Site, options: SolverOptions, days: TypicalDays, cap_t: float | None, design: Design | None = None
) -> tuple[float, Operation | None]:
    model = extensive_model(site, days, cap_t)
    if design is not None:
        fix_design(model, design)
    solution, operation = solve_extensive(model, site, days, options, Deadline(options.time_limit_s))
    if operation is None:
        return math.inf if solution.status == "infeasible" else math.nan, None
    return operation.cost, operation
