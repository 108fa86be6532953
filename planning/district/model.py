"""The MILP of plants at any building, on given or freely chosen one-way pipes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.district.geometry import lengths_m
from planning.district.loads import Loads
from planning.district.supply import Plant, Supply
from planning.district.terms import NEGLIGIBLE_KW, Terms
from planning.solver import Deadline, Solver, SolverOptions, values


class SupplyModel:
    """The Pyomo model of a group of buildings, and its translation from and to a `Supply`.

    Parameters
    ----------
    loads : Loads
    points : ndarray of shape (n_buildings, 2)
    routes : ndarray of shape (n_routes, 2)
        The pairs of buildings that a pipe may join.
    terms : Terms
    optional : bool
        Whether a route may stay without a pipe. If not, the routes are a tree in the order of `spanning_tree`.
    """

    def __init__(self, loads: Loads, points: np.ndarray, routes: np.ndarray, terms: Terms, *, optional: bool) -> None:
        self._loads, self._terms = loads, terms
        self._pipes = np.vstack([routes, routes[:, ::-1]])
        self._pipe_costs = terms.prices.pipe_per_m * lengths_m(points, self._pipes)
        self._total_kw = loads.heat_kw.sum(axis=0)
        self.model = model = pyo.ConcreteModel()
        model.buildings, model.steps = (
            pyo.Set(initialize=range(len(loads))),
            pyo.Set(initialize=range(len(loads.hours))),
        )
        model.pipes, model.routes = pyo.Set(initialize=range(len(self._pipes))), pyo.Set(initialize=range(len(routes)))
        peak_kw, ratio = self._total_kw.max(), terms.heat_per_electricity
        self._chp_tiers = [tier for tier in terms.chp_tiers if ratio * terms.min_load * tier.from_kw <= peak_kw]
        model.chp = _equipment(model.buildings, self._chp_tiers, peak_kw / ratio)
        model.boiler = _equipment(model.buildings, terms.boiler_tiers, peak_kw)
        self._add_operation()
        self._add_pipes(routes, optional)
        self._add_cost()

    def _add_operation(self) -> None:
        model, terms, chp = self.model, self._terms, self.model.chp
        electricity_kw, most_kw = self._loads.electricity_kw.tolist(), self._total_kw / terms.heat_per_electricity
        largest_kw = max((tier.largest_kw(most_kw.max()) for tier in self._chp_tiers), default=0)
        everywhere, by_tier = (model.buildings, model.steps), (model.buildings, chp.tiers, model.steps)
        model.used_kw = pyo.Var(*by_tier, domain=pyo.NonNegativeReals)
        model.sold_kw = pyo.Var(*by_tier, domain=pyo.NonNegativeReals)
        model.boiler_kw = pyo.Var(*everywhere, domain=pyo.NonNegativeReals)
        model.running = pyo.Var(*everywhere, domain=pyo.Binary)

        @model.Constraint(*by_tier)
        def within_chp(_: Any, b: int, k: int, t: int) -> Any:
            return model.used_kw[b, k, t] + model.sold_kw[b, k, t] <= chp.size_kw[b, k]

        # Stated for each tier, so that a fraction of a large unit cannot serve a whole small building.
        @model.Constraint(*by_tier)
        def own_use(_: Any, b: int, k: int, t: int) -> Any:
            return model.used_kw[b, k, t] <= electricity_kw[b][t] * chp.built[b, k]

        @model.Constraint(*everywhere)
        def only_when_running(_: Any, b: int, t: int) -> Any:
            return self._output(b, t) - min(most_kw[t], largest_kw) * model.running[b, t] <= 0

        @model.Constraint(*everywhere)
        def minimum_load(_: Any, b: int, t: int) -> Any:
            size_kw = sum(chp.size_kw[b, k] for k in chp.tiers)
            return (
                self._output(b, t) >= terms.min_load * (size_kw - largest_kw * (1 - model.running[b, t]))
                if largest_kw
                else pyo.Constraint.Skip
            )

        @model.Constraint(*everywhere)
        def within_boiler(_: Any, b: int, t: int) -> Any:
            return model.boiler_kw[b, t] <= sum(model.boiler.size_kw[b, k] for k in model.boiler.tiers)

    def _output(self, b: int, t: int) -> Any:
        return sum(self.model.used_kw[b, k, t] + self.model.sold_kw[b, k, t] for k in self.model.chp.tiers)

    def _add_pipes(self, routes: np.ndarray, optional: bool) -> None:
        model, heat_kw = self.model, self._loads.heat_kw
        if optional:
            most_kw = self._total_kw - heat_kw[self._pipes[:, 0]]
        else:
            beyond_kw = _beyond(heat_kw, routes)
            most_kw = np.vstack([beyond_kw, self._total_kw - beyond_kw]).clip(0)
        leaving, entering = ([np.flatnonzero(end == b).tolist() for b in model.buildings] for end in self._pipes.T)
        model.laid = pyo.Var(model.pipes, domain=pyo.Binary)
        model.flow_kw = pyo.Var(model.pipes, model.steps, domain=pyo.NonNegativeReals)

        def made(b: int, t: int) -> Any:
            return self._terms.heat_per_electricity * self._output(b, t) + model.boiler_kw[b, t]

        @model.Constraint(model.routes)
        def one_way(_: Any, route: int) -> Any:
            return (0 if optional else 1, model.laid[route] + model.laid[route + len(routes)], 1)

        @model.Constraint(model.pipes, model.steps)
        def only_if_laid(_: Any, pipe: int, t: int) -> Any:
            return model.flow_kw[pipe, t] <= most_kw[pipe, t] * model.laid[pipe]

        @model.Constraint(model.buildings, model.steps)
        def heat_balance(_: Any, b: int, t: int) -> Any:
            received = sum(model.flow_kw[p, t] for p in entering[b]) - sum(model.flow_kw[p, t] for p in leaving[b])
            return made(b, t) + received == heat_kw[b, t]

        # Implied by the others, but without it a sliver of pipe would do in the relaxation.
        @model.Constraint(model.buildings, model.steps)
        def fed_or_self_sufficient(_: Any, b: int, t: int) -> Any:
            return made(b, t) + heat_kw[b, t] * sum(model.laid[pipe] for pipe in entering[b]) >= heat_kw[b, t]

    def _add_cost(self) -> None:
        model, terms, prices = self.model, self._terms, self._terms.prices
        weights = (terms.present_value * self._loads.hours).tolist()
        gas = [prices.gas_per_kwh / tier.efficiency for tier in self._chp_tiers]
        chp = sum(
            weights[t] * (gas[k] - prices.buy_per_kwh) * model.used_kw[b, k, t]
            + weights[t] * (gas[k] - prices.sell_per_kwh) * model.sold_kw[b, k, t]
            for b, k, t in model.used_kw
        )
        boilers = sum(weights[t] * terms.boiler_heat_per_kwh * model.boiler_kw[b, t] for b, t in model.boiler_kw)
        all_bought = prices.buy_per_kwh * float(self._loads.electricity_kw.sum(axis=0) @ weights)
        pipes = sum(cost * model.laid[pipe] for pipe, cost in enumerate(self._pipe_costs.tolist()))
        model.cost = pyo.Objective(expr=model.chp.cost + model.boiler.cost + pipes + all_bought + chp + boilers)

    def solve(
        self, options: SolverOptions, deadline: Deadline, start: Supply | None = None
    ) -> tuple[Supply | None, float]:
        """Return the best supply found from ``start``, if any, and the solver's bound."""
        if start is not None:
            self._offer(start)
        solution = Solver(self.model, options).solve(warm_start=start is not None, time_limit_s=deadline.remaining_s)
        return self._read() if solution.found else None, solution.bound if solution.status != "infeasible" else -np.inf

    def _offer(self, start: Supply) -> None:
        """Set the whole-number variables; the solver finds the rest."""
        model, laid = self.model, set(map(tuple, start.pipes.tolist()))
        for variable in (model.chp.built, model.boiler.built, model.running):
            variable.set_values(dict.fromkeys(variable, 0))
        model.laid.set_values({pipe: int(tuple(ends) in laid) for pipe, ends in enumerate(self._pipes.tolist())})
        for plant in start.plants:
            if plant.chp_tier and start.chp_kw is not None:
                model.chp.built[plant.building, self._chp_tiers.index(plant.chp_tier)] = 1
                for step in np.flatnonzero(start.chp_kw[plant.building] > NEGLIGIBLE_KW).tolist():
                    model.running[plant.building, step] = 1
            if plant.boiler_kw:
                fits = [
                    (t.cost_per_kw, k)
                    for k, t in enumerate(self._terms.boiler_tiers)
                    if t.from_kw <= plant.boiler_kw <= t.to_kw
                ]
                model.boiler.built[plant.building, min(fits)[1]] = 1

    def _read(self) -> Supply:
        model, terms, shape = self.model, self._terms, self._loads.heat_kw.shape
        chp_kw = (values(model.used_kw) + values(model.sold_kw)).reshape(shape[0], -1, shape[1]).sum(axis=1)
        boiler_kw, plants = values(model.boiler_kw), []
        for b in model.buildings:
            units = [
                (model.chp.size_kw[b, k].value, tier)
                for k, tier in enumerate(self._chp_tiers)
                if model.chp.built[b, k].value
            ]
            size_kw, tier = units[0] if units and chp_kw[b].max() > NEGLIGIBLE_KW else (0.0, None)
            chp_kw[b] *= tier is not None
            plants.append(Plant.sized(b, size_kw, tier, boiler_kw[b].max(), terms))
        laid = values(model.laid) > 0.5
        supply = Supply.scheduled(plants, chp_kw, boiler_kw, self._loads, terms)
        return supply.piped(self._pipes[laid], float(self._pipe_costs[laid].sum()))


def _equipment(buildings: Any, tiers: Any, useful_kw: float) -> Any:
    """Return a block that chooses at most one tier for each building, and a size within it."""

    def declare(block: Any) -> None:
        block.tiers = pyo.Set(initialize=range(len(tiers)))
        block.built = pyo.Var(buildings, block.tiers, domain=pyo.Binary)
        block.size_kw = pyo.Var(buildings, block.tiers, domain=pyo.NonNegativeReals)
        block.within_tier, block.one_unit = pyo.ConstraintList(), pyo.ConstraintList()
        for b, k in block.built:
            block.within_tier.add(block.size_kw[b, k] >= tiers[k].from_kw * block.built[b, k])
            block.within_tier.add(block.size_kw[b, k] <= tiers[k].largest_kw(useful_kw) * block.built[b, k])
        for b in buildings if tiers else ():
            block.one_unit.add(sum(block.built[b, k] for k in block.tiers) <= 1)
        block.cost = pyo.Expression(expr=sum(tiers[k].cost_per_kw * block.size_kw[b, k] for b, k in block.built))

    return pyo.Block(rule=declare)


def _beyond(heat_kw: np.ndarray, tree: np.ndarray) -> np.ndarray:
    """Return the load on the far side of each pipe of a tree."""
    sums_kw = heat_kw.copy()
    for start, end in tree[::-1]:
        sums_kw[start] += sums_kw[end]
    return sums_kw[tree[:, 1]]
