"""The master problem: a relaxation of the real year, so that its optimum is always a true lower bound.

It pools steps that are alike and operates each pool's mean. Operation is convex in demand and wind, so a mean never
costs or emits more than its members do. Cuts from replays make up what the pooling and the tank's freedom leave out.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.hub.equipment import Electrolyser, FuelCell, Tank
from planning.hub.model import add_operation, design_model, forbid_hydrogen, limit_to_design, read_design, weighted
from planning.hub.pricing import Cut
from planning.hub.site import Design, Site
from planning.hub.steps import Steps
from planning.solver import Deadline, Solution, Solver, SolverOptions
from planning.tuning import for_small_milp

_POOLS = 48


class Master:
    """Proposes the design that looks cheapest, given all that it has been told."""

    def __init__(self, site: Site, steps: Steps, cap_t: float | None, options: SolverOptions) -> None:
        self._site, self._steps = site, steps
        model = self._model = design_model(site)
        pools = pool(steps, _POOLS)
        model.pools = pyo.Block()
        add_operation(model.pools, site, pools)
        limit_to_design(model.pools, site, pools)
        model.cost, model.co2_t = pyo.Var(), pyo.Var(bounds=(0, cap_t))
        model.cuts = pyo.ConstraintList()
        model.cuts.add(model.cost >= model.pools.cost)
        model.cuts.add(model.co2_t >= model.pools.co2_t)
        stored_kg = np.outer(site.column("hydrogen_kg"), pools.yearly_hours)
        model.cuts.add(weighted(stored_kg, model.pools.kw.values()) == 0)
        self._keep_hydrogen_whole()
        model.served, model.outgrown, model.growth = (pyo.Block(pyo.Any) for _ in range(3))
        model.objective = pyo.Objective(expr=model.capital + model.cost)
        self._solver = Solver(model, for_small_milp(replace(options, gap=options.gap / 10)))

    def _keep_hydrogen_whole(self) -> None:
        """Build all three parts or none. A required step has no past, so it would run a lone fuel cell on nothing."""
        site, model, counts = self._site, self._model, list(self._model.count.values())
        if site.stores(site.largest):
            model.stores = pyo.Var(domain=pyo.Binary)
            for positions in map(site.positions, (Electrolyser, FuelCell, Tank)):
                model.cuts.add(sum(counts[at] for at in positions) >= model.stores)
                for at in positions:
                    model.cuts.add(counts[at] <= site.largest[at] * model.stores)

    def propose(self, deadline: Deadline) -> tuple[Solution, Design | None]:
        """Return how the solve ended, and the design that looks cheapest."""
        solution = self._solver.solve(time_limit_s=deadline.remaining_s)
        return solution, read_design(self._model) if solution.found else None

    def misses(self, cut: Cut, design: Design) -> float:
        """Return by how much the last proposal falls below a cut."""
        return cut.at(design) - cut.money * self._model.cost.value - cut.co2 * self._model.co2_t.value

    def add_cut(self, cut: Cut) -> None:
        """Add a bound that holds for every design."""
        model = self._model
        # Cuts of designs that fall short are steep. This keeps their numbers within the solver's reach.
        room, growth = (cut.turns.yearly, self._growth(cut.turns.sizes)) if cut.turns else (0.0, 0.0)
        scale = max(np.abs(cut.slopes).max() / 1e5, room / 1e5, 1.0)
        variables: list[Any] = [model.cost, model.co2_t, growth, *model.count.values()]
        weights = np.array([cut.money, cut.co2, room, *-cut.slopes]) / scale
        if not 0 < weights[0] < 1e-7:
            model.cuts.add(weighted(weights, variables) >= cut.constant / scale)

    def _growth(self, sizes: np.ndarray) -> Any:
        """Return a term that can reach the largest of 1 and ``sizes @ design``, and no more."""
        key, model = repr(sizes.tolist()), self._model
        if key not in model.growth:
            block, parts = model.growth[key], range(len(sizes))
            block.largest = pyo.Var(parts, domain=pyo.Binary)
            block.beyond_one = pyo.Var(parts, domain=pyo.NonNegativeReals)
            block.rules = pyo.ConstraintList()
            block.rules.add(sum(block.largest.values()) <= 1)
            for size, chosen, beyond in zip(sizes, block.largest.values(), block.beyond_one.values(), strict=True):
                block.rules.add(beyond <= weighted(size, model.count.values()) - chosen)
                block.rules.add(beyond <= float(size @ self._site.largest) * chosen)
        return 1 + sum(model.growth[key].beyond_one.values())

    def require(self, positions: list[int]) -> None:
        """From now on propose only designs with the power to serve these steps."""
        for position in positions:
            if position not in self._model.served:
                block, step = self._model.served[position], self._steps.take(np.array([position]))
                add_operation(block, self._site, step)
                limit_to_design(block, self._site, step)

    def forbid_hydrogen(self) -> None:
        """From now on propose only designs without hydrogen equipment."""
        forbid_hydrogen(self._model, self._site)

    def outgrow(self, design: Design) -> None:
        """From now on propose only designs that have more of something than this one."""
        block = self._model.outgrown[len(self._model.outgrown)]
        block.more = pyo.Var(self._site.names, domain=pyo.Binary)
        block.rules = pyo.ConstraintList()
        block.rules.add(sum(block.more.values()) >= 1)
        for name, count in zip(self._site.names, design, strict=True):
            block.rules.add(self._model.count[name] >= (count + 1) * block.more[name])


def pool(steps: Steps, count: int) -> Steps:
    """Return up to ``count`` means of similar steps, each at its members' best prices."""
    features = [steps.heat_kw, steps.electricity_kw, *steps.rating_kw, *steps.price]
    scaled = np.array([(one - one.mean()) / one.std() if np.ptp(one) else 0 * one for one in features])
    groups, spreads = [np.arange(len(steps))], [len(steps) * scaled.var(axis=1)]
    while len(groups) < count and np.max(spreads) > 1e-9:
        widest, feature = np.unravel_index(np.argmax(spreads), np.shape(spreads))
        members = groups.pop(widest)
        del spreads[widest]
        low = scaled[feature, members] < scaled[feature, members].mean()
        for half in (members[low], members[~low]):
            groups.append(half)
            spreads.append(len(half) * scaled[:, half].var(axis=1))
    labels = np.empty(len(steps), dtype=int)
    for label, members in enumerate(groups):
        labels[members] = label
    # Cost is concave in prices, so their mean would not give a bound.
    return replace(steps.means(labels), price=np.column_stack([steps.price[:, one].min(axis=1) for one in groups]))
