"""One row's optimisation problem, and its solution in words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrogate.setpoints.advice import Advice, AdviceStatus
from surrogate.setpoints.domain import Domain
from surrogate.setpoints.goal import Goal, Limit
from surrogate.setpoints.gradients import Differentiable
from surrogate.setpoints.solve import Solution, minimise
from surrogate.setpoints.target import Present, TargetModel
from surrogate.statistics import Floats


@dataclass(frozen=True)
class Situation:
    """The plant at one moment.

    Attributes
    ----------
    goal, domain, models, risk
        As in `Advisor`.
    given : ndarray
        The setpoints and conditions as read.
    start : ndarray
        The same, with any that the other tags contradict replaced by its estimate. Changes count from here.
    present : mapping of str to Present
    doubted : list of str
        The tags whose readings were set aside.
    """

    goal: Goal
    domain: Domain
    models: Mapping[str, TargetModel]
    risk: float
    given: Floats
    start: Floats
    present: Mapping[str, Present]
    doubted: list[str]

    @property
    def setpoints_now(self) -> Floats:
        return self.given[: len(self.goal.setpoints)]

    @cached_property
    def distance(self) -> Differentiable:
        """How far setpoints lie beyond the edge of the domain; at most zero inside."""
        squared, limit = self.domain.distance(self.given[len(self.goal.setpoints) :]), self.domain.setpoint_limit

        def evaluate(setpoints: Floats) -> tuple[Floats, Floats]:
            values, gradients = squared(setpoints)
            return values / limit - 1, gradients / limit

        return evaluate

    @cached_property
    def _expected(self) -> dict[str, Differentiable]:
        conditions = self.given[len(self.goal.setpoints) :]
        return {tag: model.expected(self.present[tag], self.start, conditions) for tag, model in self.models.items()}

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lowest and highest setpoints allowed. They cross if ``max_move`` cannot reach the range."""
        now, n_setpoints = self.setpoints_now, len(self.goal.setpoints)
        lowest, highest, reach = np.array([(it.min, it.max, it.max_move) for it in self.goal.setpoints.values()]).T
        # Staying put is allowed even just beyond the history's range.
        low = np.maximum(lowest, np.minimum(self.domain.low[:n_setpoints], np.where(np.isinf(reach), np.inf, now)))
        high = np.minimum(highest, np.maximum(self.domain.high[:n_setpoints], np.where(np.isinf(reach), -np.inf, now)))
        return np.maximum(low, now - reach), np.minimum(high, now + reach)

    def predict(self, tag: str, setpoints: Floats, side: int = 0) -> Floats:
        """Return a target at each row of setpoints, or its upper (``side`` +1) or lower (-1) bound."""
        values = self._expected[tag](setpoints)[0]
        if side:
            values = values + side * self.margin(tag, side)(setpoints)[0]
        return np.asarray(self.models[tag].natural(values))

    def advise(self) -> Advice:
        """Return the best setpoints that keep every spec with its margin."""
        low, high = self.bounds()
        is_stuck = low > high
        # What cannot reach its range goes as far towards it as it may.
        nearest = np.where(self.setpoints_now < low, high, low)
        low, high = np.where(is_stuck, nearest, low), np.where(is_stuck, nearest, high)
        constraints = [self.distance, *(self.excess(limit) for limit in self.goal.limits)]
        solution = minimise(self._objective(), constraints, low, high)
        if solution.excess[0] > 0:
            reason = "Under these conditions, the plant has never run at any setpoints that the limits allow."
            return Advice("outside_domain", reason)
        stuck = [tag for tag, flag in zip(self.goal.setpoints, is_stuck, strict=True) if flag]
        return self._explained(solution, self._at_limits(solution, low, high), stuck)

    def margin(self, tag: str, side: int) -> Differentiable:
        """Return a target's margin on one side, on its working scale."""
        return self.models[tag].margin(self.present[tag], self.start[: len(self.goal.setpoints)], side, self.risk)

    def excess(self, limit: Limit) -> Differentiable:
        """Return by how many of its deviations a target's bound is beyond a limit."""
        model, expected, margin = self.models[limit.tag], self._expected[limit.tag], self.margin(limit.tag, limit.side)
        allowed = model.working_limit(limit.value)

        def evaluate(setpoints: Floats) -> tuple[Floats, Floats]:
            (values, slopes), (margins, margin_slopes) = expected(setpoints), margin(setpoints)
            excess = limit.side * (values - allowed) + margins
            return excess / model.spread, (limit.side * slopes + margin_slopes) / model.spread

        return evaluate

    def _objective(self) -> Differentiable:
        tag, direction = self.goal.objective, self.goal.direction
        if tag in self.goal.setpoints:
            slopes = direction * np.array([name == tag for name in self.goal.setpoints], dtype=float)
            return lambda setpoints: (setpoints @ slopes, np.broadcast_to(slopes, setpoints.shape))

        def evaluate(setpoints: Floats) -> tuple[Floats, Floats]:
            values, gradients = self._expected[tag](setpoints)
            return direction * values, direction * gradients

        return evaluate

    def _at_limits(self, solution: Solution, low: Floats, high: Floats) -> list[str]:
        found = ["the edge of where the plant has run"] if solution.excess[0] > -0.01 else []
        for at, (tag, freedom) in enumerate(self.goal.setpoints.items()):
            value, near = solution.point[at], 3e-3 * (high[at] - low[at]) + 1e-12
            if abs(abs(value - self.setpoints_now[at]) - freedom.max_move) <= near:
                found.append(f"the largest move of {tag}")
            elif min(value - freedom.min, freedom.max - value) <= near:
                found.append(f"the {'min' if value - freedom.min <= near else 'max'} of {tag}")
            elif min(value - low[at], high[at] - value) <= near:
                found.append(f"the {'lowest' if value - low[at] <= near else 'highest'} {tag} on record")
        return found

    def _explained(self, solution: Solution, at_limits: list[str], stuck: list[str]) -> Advice:
        goal, point = self.goal, solution.point[None]
        setpoints = dict(zip(goal.setpoints, solution.point.tolist(), strict=True))
        present = dict(zip(goal.setpoints, self.setpoints_now.tolist(), strict=True))
        present |= {tag: float(self.predict(tag, self.start[None, : len(setpoints)])[0]) for tag in self.models}
        low, predicted, high = (
            {tag: float(self.predict(tag, point, side)[0]) for tag in self.models} for side in (-1, 0, 1)
        )
        reached = (setpoints | predicted)[goal.objective]
        per_unit = self.models[goal.objective].per_unit(reached) if goal.objective in self.models else 1.0
        binding, shortfall, held_by = {}, {}, []
        failures = [f"{tag} cannot reach its range within max_move." for tag in stuck]
        for limit, excess, price in zip(goal.limits, solution.excess[1:], solution.prices[1:], strict=True):
            model, bound = self.models[limit.tag], (high if limit.side > 0 else low)[limit.tag]
            if excess > 0:
                shortfall[limit.tag] = limit.side * (bound - limit.value)
                failures.append(
                    f"No allowed setpoints keep {limit}: the nearest give {predicted[limit.tag]:.4g}, or {bound:.4g} "
                    f"with the margin, which misses by {shortfall[limit.tag]:.3g}."
                )
            elif price > 0 and solution.is_feasible:
                binding[limit.tag] = float(price * per_unit / model.spread / model.per_unit(limit.value))
                held_by.append(f"{limit} (one more unit would gain {binding[limit.tag]:.3g})")
        held_by += at_limits
        where = f"Held by {' and by '.join(held_by)}." if held_by else "No limit binds."
        doubts = [f"The other tags contradict the reading of {tag}: check it." for tag in self.doubted]
        reason = " ".join([*failures, *([where] if held_by or not failures else []), *doubts])
        saving = goal.direction * (present[goal.objective] - reached)
        status: AdviceStatus = "infeasible" if failures else "ok"
        return Advice(
            status, reason, setpoints, present, predicted, low, high, saving, binding, shortfall, self.doubted
        )
