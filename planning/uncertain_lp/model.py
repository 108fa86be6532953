"""The linear programme, and why it may have no answer."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from planning.solver import Deadline, Solution, Solver, SolverOptions
from planning.uncertain_lp.terms import Demand, Limit, Variable

_TOLERANCE = 1e-7
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Programme:
    """A plan that supplies at least the ``targets``, and pays for the expected shortfall of every other demand."""

    variables: Mapping[str, Variable]
    limits: Mapping[str, Limit]
    demands: Mapping[str, Demand]
    targets: Mapping[str, float]
    options: SolverOptions

    def solve(self) -> tuple[Solution, dict[str, float]]:
        """Return how the solve ended, and each variable's amount.

        Expected shortfall is convex in the supply, and its slope is the chance of falling short. Its tangents are
        added where the last plan lay, until they agree with it there. Nothing is sampled.
        """
        deadline = Deadline(self.options.time_limit_s)
        model = self._build({name: self.demands[name].distribution.mean for name in self._priced})
        solver, touched = Solver(model, self.options), set[tuple[str, float]]()
        for _ in range(_MOST_ROUNDS):
            solution, count = solver.solve(warm_start=True, time_limit_s=deadline.remaining_s), len(touched)
            for name in self._priced if solution.status == "optimal" else ():
                demand, supply = self.demands[name].distribution, pyo.value(model.supply[name])
                short = demand.shortfall(supply)
                if short - model.short[name].value > 1e-10 * (demand.std + 1) and (name, supply) not in touched:
                    touched.add((name, supply))
                    slope = 1 - demand.chance_met(supply)
                    model.tangents.add(model.short[name] + slope * model.supply[name] >= short + slope * supply)
            if len(touched) == count:
                break
        return solution, {name: amount.value for name, amount in model.amount.items()}

    @property
    def _priced(self) -> list[str]:
        return [name for name in self.demands if name not in self.targets]

    def _build(self, means: Mapping[str, float]) -> Any:
        model, variables, limits = pyo.ConcreteModel(), self.variables, self.limits
        model.amount = pyo.Var(list(variables), bounds=lambda _, name: (variables[name].min, variables[name].max))
        model.supply, model.short = pyo.Var(list(self.demands)), pyo.Var(list(self.demands), bounds=(0, None))
        model.used = pyo.Var(list(limits), bounds=lambda _, name: (limits[name].min, limits[name].max))
        model.sums, model.tangents = pyo.ConstraintList(), pyo.ConstraintList()
        sums = [(model.used[name], limit.uses) for name, limit in limits.items()]
        for total, weights in sums + [(model.supply[name], demand.yields) for name, demand in self.demands.items()]:
            model.sums.add(total == sum(weight * model.amount[name] for name, weight in weights.items()))
        for name, level in {**means, **self.targets}.items():
            model.tangents.add(model.supply[name] + model.short[name] >= level)
            if name in self.targets:
                model.short[name].fix(0)
        shortfalls = sum(self.demands[name].shortfall_cost * model.short[name] for name in means)
        model.cost = pyo.Objective(
            expr=sum(one.cost * model.amount[name] for name, one in variables.items()) + shortfalls
        )
        return model

    def why_infeasible(self) -> str:
        """Return which demands fall short and what holds them back, or else which limits contradict each other."""
        model = self._build({})
        model.short.unfix()
        model.cost.expr = sum(model.short.values())
        solver = Solver(model, self.options)
        if not solver.solve().found:
            return f"No amounts at all keep these together: {self._contradiction()}. Loosen one of them."
        short = [
            f"{name!r} falls {model.short[name].value:,.6g} short of the {target:,.6g} it needs"
            for name, target in self.targets.items()
            if model.short[name].value > _TOLERANCE
        ]
        binding = [
            f"the limit {name!r}" for name in self.limits if abs(solver.reduced_costs(model.used[name])) > _TOLERANCE
        ]
        binding += [
            f"the max of {name!r}" for name in self.variables if solver.reduced_costs(model.amount[name]) < -_TOLERANCE
        ]
        remedy = f"Loosen {' or '.join(binding)}." if binding else "Add a variable that yields more of it."
        return f"The demands cannot all be met: at best, {' and '.join(short)}. {remedy}"

    def _contradiction(self) -> str:
        """Drop each limit and bound without which the rest still contradict each other, and name what is left."""
        model = self._build({})
        model.short.unfix()
        model.cost.expr = 0
        solver, needed = Solver(model, self.options), []
        ranges = {f"the limit {name!r}": total for name, total in model.used.items()}
        for words, ranged in (ranges | {f"the range of {name!r}": one for name, one in model.amount.items()}).items():
            bounds, ranged.bounds = ranged.bounds, (None, None)
            if solver.solve().found:
                ranged.bounds = bounds
                needed.append(words)
        return ", ".join(needed)

    def why_unbounded(self) -> str:
        """Return which variables can move for ever while the cost falls."""

        def direction(bound: float, reach: float) -> float:
            return math.copysign(reach, bound) if math.isinf(bound) else 0.0

        variables = {
            name: replace(one, min=direction(one.min, 1), max=direction(one.max, 1))
            for name, one in self.variables.items()
        }
        limits = {
            name: replace(one, min=direction(one.min, math.inf), max=direction(one.max, math.inf))
            for name, one in self.limits.items()
        }
        cone = replace(self, variables=variables, limits=limits, targets=dict.fromkeys(self.targets, 0.0))
        model = cone._build(dict.fromkeys(self._priced, 0.0))
        Solver(model, self.options).solve()
        moves = [
            f"{name!r} {'grows' if step.value > 0 else 'falls'}"
            for name, step in model.amount.items()
            if abs(step.value or 0) > _TOLERANCE
        ]
        return (
            f"The plan is unbounded: its cost falls without end as {' and '.join(moves)}, and no limit stops that. "
            "Check the signs of the costs, or add a bound or a limit."
        )
