"""The real year as one linear programme, for designs whose tank couples its steps."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from planning.hub.model import add_operation, flows_in, hold_to_one_way, weighted
from planning.hub.operation import Operation, at_odds
from planning.hub.pricing import Prices
from planning.hub.site import Design, Site
from planning.hub.steps import Steps
from planning.solver import Deadline, Solver, SolverOptions, values


class StoredYear:
    """Built once. A design enters through bounds alone, so each solve starts from the last one's basis."""

    def __init__(self, site: Site, steps: Steps, options: SolverOptions, penalties: Prices) -> None:
        self._site, self._steps, self._penalties = site, steps, penalties
        with PauseGC():
            self._model = self._build()
        self._solver = Solver(self._model, options)

    def _build(self) -> Any:
        site, steps, model = self._site, self._steps, pyo.ConcreteModel()
        add_operation(model, site, steps)
        model.level_kg = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
        stored_kg = steps.step_h * site.column("hydrogen_kg")

        @model.Constraint(model.steps)
        def tank(model: Any, step: int) -> Any:
            change_kg = model.level_kg[step] - model.level_kg[(step - 1) % len(steps)]
            return weighted(stored_kg, flows_in(model, step)) - change_kg == 0

        unserved_kwh = 0
        for unserved, demand_kw in (
            (model.unserved_heat_kw, steps.heat_kw),
            (model.unserved_electricity_kw, steps.electricity_kw),
        ):
            _set_limits(unserved, demand_kw)
            unserved_kwh += weighted(steps.yearly_hours, unserved.values())
        model.excess_t = pyo.Var(domain=pyo.NonNegativeReals)
        model.cap_t = pyo.Param(initialize=0.0, mutable=True)
        model.cap = pyo.Constraint(expr=1000 * (model.co2_t - model.excess_t) <= 1000 * model.cap_t)
        penalty = self._penalties.unserved * unserved_kwh + self._penalties.co2 * model.excess_t
        model.objective = pyo.Objective(expr=model.cost + penalty)
        return model

    def relax(self, design: Design, cap_t: float | None, deadline: Deadline) -> tuple[Operation, Prices] | None:
        """Return the best operation if hydrogen could be made and used at once, and its prices; None if time is up."""
        site, steps, model = self._site, self._steps, self._model
        _set_limits(model.kw, site.counts(design)[:, None] * steps.rating_kw)
        model.level_kg.setub(float(site.tank_kg @ design))
        if cap_t is None:
            model.cap.deactivate()
        else:
            model.cap.activate()
            model.cap_t = cap_t
        operation = self._solve(design, deadline)
        if operation is None:
            return None
        hydrogen = self._solver.duals(model.tank) * steps.step_h / steps.yearly_hours
        co2 = max(-1000 * float(self._solver.duals(model.cap)), 0.0)
        return operation, Prices(1.0, self._penalties.unserved, co2, hydrogen)

    def keep_apart(self, relaxed: Operation, deadline: Deadline) -> Operation | None:
        """Return the last `relax` solved again, with each step that ran both ways held to the way it ran most."""
        operation: Operation | None = relaxed
        while operation is not None and len(both := at_odds(self._site, operation.kw)):
            hold_to_one_way(self._model, self._site, operation.kw, both)
            operation = self._solve(relaxed.design, deadline)
        return operation

    def _solve(self, design: Design, deadline: Deadline) -> Operation | None:
        if self._solver.solve(warm_start=True, time_limit_s=deadline.remaining_s).status != "optimal":
            return None
        return Operation(self._site, self._steps, design, values(self._model.kw), values(self._model.level_kg))


def _set_limits(variable: Any, limits: np.ndarray) -> None:
    for member, limit in zip(variable.values(), limits.ravel().tolist(), strict=True):
        member.setub(limit)
