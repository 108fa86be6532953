"""The real year as one linear programme, for designs whose tank couples its steps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from planning.hub.model import add_operation, flows_in, hold_to_one_way, weighted
from planning.hub.operation import Operation, at_odds
from planning.hub.pricing import Prices
from planning.hub.site import Design, Site
from planning.hub.steps import Steps
from planning.hub.turns import Turns, moved_kg
from planning.plans import ROUNDING, within_cap
from planning.solver import Deadline, Solver, SolverOptions, values
from planning.tuning import by_interior_point

_PATIENCE = 3


class Trial(NamedTuple):
    """A design's operation and the prices that bring it about.

    ``relaxed`` may make and use hydrogen at once. It is what the prices prove a bound on, and is rarely any different.
    """

    operation: Operation
    relaxed: Operation
    prices: Prices


class StoredYear:
    """Built once. A design enters through bounds alone, so each solve starts from the last one's basis."""

    def __init__(self, site: Site, steps: Steps, options: SolverOptions, penalties: Prices) -> None:
        self._site, self._steps, self._penalties = site, steps, penalties
        self._negligible = options.gap / 4 + ROUNDING
        with PauseGC():
            self._model = self._build()
        # With no basis to start from, the simplex method can take twenty times as long where the tank seldom fills.
        self._solver, self._options = Solver(self._model, by_interior_point(options)), options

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
        self._set_ratings(design)
        turns = None if model.component("turns") is None else Turns(site, steps, design)
        if turns:
            model.turn_weight.store_values(dict(enumerate(turns.weight.tolist())))
            model.most_used_kg.store_values(dict(enumerate(turns.most_used_kg.tolist())))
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
        per_kg = np.maximum(-self._solver.duals(model.turns), 0) if turns else np.zeros(1)
        turn_prices = turns.prices(per_kg) if turns and per_kg.any() else None
        return operation, Prices(1.0, self._penalties.unserved, co2, hydrogen, turn_prices)

    def operate(self, design: Design, cap_t: float | None, deadline: Deadline) -> Trial | None:
        """Return how a design does, or None if the time runs out."""
        found = self.relax(design, cap_t, deadline)
        if found is None:
            return None
        relaxed, prices = found
        apart = self._keep_apart(relaxed, self._site.column("hydrogen_kg") @ relaxed.kw >= 0, deadline)
        if apart is None:
            return None
        trial = Trial(apart, relaxed, prices)
        if self._burden(apart, cap_t) - self._burden(relaxed, cap_t) <= self._negligible * abs(relaxed.cost):
            return trial
        if self._model.component("turns") is None:
            self._add_turns()
            return self.operate(design, cap_t, deadline) or trial
        self._set_ratings(design)
        in_turns = self._keep_apart(relaxed, Turns(self._site, self._steps, design).making(relaxed.kw), deadline)
        return trial._replace(operation=min(apart, in_turns or apart, key=lambda one: self._burden(one, cap_t)))

    def _burden(self, operation: Operation, cap_t: float | None) -> float:
        unserved_kwh = float(operation.unserved_kw.sum(axis=0) @ self._steps.yearly_hours)
        excess_t = 0.0 if cap_t is None or within_cap(operation.co2_t, cap_t) else operation.co2_t - cap_t
        return operation.cost + self._penalties.unserved * unserved_kwh + self._penalties.co2 * excess_t

    def _add_turns(self) -> None:
        """Add the limit of `Turns`, which few sites need and which slows every solve."""
        model, (made_kg, used_kg) = self._model, moved_kg(self._site, self._steps)
        model.turn_weight, model.most_used_kg = (pyo.Param(model.steps, initialize=0.0, mutable=True) for _ in range(2))

        @model.Constraint(model.steps)
        def turns(model: Any, step: int) -> Any:
            made, used = (weighted(kg, flows_in(model, step)) for kg in (made_kg, used_kg))
            return used + model.turn_weight[step] * made <= model.most_used_kg[step]

    def _set_ratings(self, design: Design) -> None:
        _set_limits(self._model.kw, self._site.counts(design)[:, None] * self._steps.rating_kw)

    def _keep_apart(self, relaxed: Operation, making: np.ndarray, deadline: Deadline) -> Operation | None:
        """Return the last `relax` solved again, with each step that runs both ways held to one."""
        operation: Operation | None = relaxed
        free, rounds = np.ones(len(making), dtype=bool), 0
        while operation is not None and len(both := at_odds(self._site, operation.kw)):
            # Holding some steps can move the dumping to others, a few at a time.
            held = both if rounds < _PATIENCE else np.flatnonzero(free)
            making = self._site.column("hydrogen_kg") @ operation.kw >= 0 if rounds else making
            hold_to_one_way(self._model, self._site, making, held)
            free[held], rounds = False, rounds + 1
            operation = self._solve(relaxed.design, deadline)
        return operation

    def _solve(self, design: Design, deadline: Deadline) -> Operation | None:
        if self._solver.solve(warm_start=True, time_limit_s=deadline.remaining_s).status != "optimal":
            return None
        self._solver.options = self._options
        return Operation(self._site, self._steps, design, values(self._model.kw), values(self._model.level_kg))


def _set_limits(variable: Any, limits: np.ndarray) -> None:
    for member, limit in zip(variable.values(), limits.ravel().tolist(), strict=True):
        member.setub(limit)
