"""Solving on scenarios, replaying on the real days, and solving again until the plan holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from planning.generation.day import SMALL_FLEET
from planning.generation.decomposition import Decomposition
from planning.generation.extensive import solve_extensive
from planning.generation.operation import Operation, Operator
from planning.generation.plan import GenerationPlan
from planning.generation.scenarios import Scenarios
from planning.generation.search import Search
from planning.generation.shortage import capacity_shortage, explain
from planning.generation.system import TURBINES, PowerSystem
from planning.plans import within_cap
from planning.solver import Deadline, SolverOptions

_DAYS_ADDED_AT_ONCE = 3
# Each turbine added is curtailed more than the last, so tightening by the bare excess would never quite get there.
_OVERSHOOT = 1.3
# The most tonnes that the scenarios are taken to need to save for each real one.
_MOST_LEVERAGE = 4
_LOOSEST_DAY_GAP = 0.01
# One day of a small fleet is cheap to prove closely, which settles its design to the last turbine.
_SINGLE_DAY_GAP = 1e-4


@dataclass(eq=False)
class Refinement:
    """One plan in the making. ``real`` are the days of the data, and ``model`` is a user's extensive form."""

    system: PowerSystem
    scenarios: Scenarios
    real: Scenarios
    cap_t: float | None
    options: SolverOptions
    extensive: bool = False
    model: Any = None

    def __post_init__(self) -> None:
        self._added: list[int] = []
        self._emitted_t: tuple[float, float] | None = None
        self._replayed: Operation | None = None
        self._log: list[tuple[str, float, float]] = []

    def plan(self, *, refine: bool, replay: bool) -> GenerationPlan:
        """Return the plan. Refinement without a replay only makes sure of enough capacity for the real days."""
        # A search that takes all of its time still leaves as long again for its replay.
        self._deadline, self._replay_deadline = (Deadline(times * self.options.time_limit_s) for times in (1, 2))
        if refine:
            self._add_peak_days()
        search = self._search(self.cap_t)
        operation = None
        while replay and search.design is not None:
            operation = self._replay(search)
            if operation is None or not refine or self._deadline.passed:
                break
            if self._add_short_days(operation):
                again = self._search(search.cap_t)
                if again.design is None and not again.finished:
                    break
            elif not within_cap(operation.co2_t, self.cap_t) and search.cap_t:
                again = self._under_a_lower_cap(search, operation)
                if again.design is None:
                    break
            else:
                break
            search, operation = again, None
        if operation is not None:
            operation = self._operator(search).under_cap(operation, search.co2_price, self.cap_t)
        return self._answer(search, operation, refine=refine, replay=replay)

    def _add_peak_days(self) -> None:
        """Add the days that need the most capacity, which can be told without solving anything."""
        system, real = self.system, self.real
        available_mw = system.available_mw(real.n_steps, real.step_h)
        _, stretches = np.unique(available_mw, axis=1, return_inverse=True)
        for stretch in [] if system.imports else np.unique(stretches):
            # Units only become available as a day goes on, so a peak also covers every lower one after it.
            steps = np.flatnonzero(stretches == stretch)
            peaks_mw = real.demand_mw[:, steps].max(axis=1)
            if peaks_mw.max() > self._days().demand_mw[:, : steps[-1] + 1].max():
                self._added.append(int(peaks_mw.argmax()))

    def _days(self) -> Scenarios:
        return self.scenarios.also_serving(self.real, self._added)

    def _search(self, cap_t: float | None) -> Search:
        options = self.options
        if len(self.scenarios) == 1 and len(self.system.units) <= SMALL_FLEET:
            options = replace(options, gap=min(options.gap, _SINGLE_DAY_GAP))
        search = Search(self.system, self._days(), cap_t, options, self._deadline)
        if capacity_shortage(self.system, search.scenarios):
            search.record("capacity", math.inf)
        elif self.extensive or self.model is not None:
            solve_extensive(search, self.model)
        else:
            Decomposition(search).run()
        self._log += search.log
        return search

    def _operator(self, search: Search) -> Operator:
        assert search.design is not None
        # The gap is a share of the whole cost, of which operation may be a small part.
        operating = search.cost - self.system.capital(*search.design)
        gap = min(self.options.gap * search.cost / operating / 2, _LOOSEST_DAY_GAP) if operating > 0 else 0.0
        return Operator(self.system, self.real, search.design, replace(self.options, gap=gap), self._replay_deadline)

    def _replay(self, search: Search) -> Operation | None:
        if search.design is not None and search.schedule is not None and self.scenarios is self.real:
            return Operation(self.system, self.real, search.design, search.schedule)
        operator, last = self._operator(search), self._replayed
        if last is not None and last.design.built == operator.design.built and not last.missed_mw.any():
            # Only the turbines have changed, so the last commitments may do, which spares a MILP for each day.
            again = operator.redispatched(last, search.co2_price, self.cap_t)
            if again is not None and self._nears_the_cap(again, last):
                self._replayed = again
                return again
        self._replayed = operator.near_price(search.co2_price, self.cap_t)
        return self._replayed

    def _nears_the_cap(self, operation: Operation, last: Operation) -> bool:
        """Return whether an operation keeps the cap, or exceeds it by at most half as much as the last one."""
        cap_t = self.cap_t
        return cap_t is None or within_cap(operation.co2_t, max(cap_t, (cap_t + last.co2_t) / 2))

    def _add_short_days(self, operation: Operation) -> bool:
        missed = operation.missed_mw.sum(axis=1)
        worst = [day for day in np.argsort(-missed, kind="stable").tolist() if missed[day] and day not in self._added]
        self._added += worst[:_DAYS_ADDED_AT_ONCE]
        return bool(worst)

    def _under_a_lower_cap(self, search: Search, operation: Operation) -> Search:
        """Search again with the cap lowered by enough to remove the real days' excess, or by as much as can be met."""
        assert self.cap_t is not None
        assert search.schedule is not None
        planned_t, real_t, leverage = search.co2_t(search.schedule), operation.co2_t, 1.0
        if self._emitted_t is not None and self._emitted_t[1] > real_t:
            leverage = float(
                np.clip((self._emitted_t[0] - planned_t) / (self._emitted_t[1] - real_t), 1, _MOST_LEVERAGE)
            )
        self._emitted_t = planned_t, real_t
        cut_t = _OVERSHOOT * leverage * max(real_t - self.cap_t, 1e-4 * self.cap_t)
        for share in (1, 1 / 2, 1 / 4):
            again = self._search(max(planned_t - share * cut_t, 0.0))
            if again.design is not None or not again.finished:
                break
        return again

    def _answer(self, search: Search, replayed: Operation | None, *, refine: bool, replay: bool) -> GenerationPlan:
        if search.design is None or search.schedule is None:
            if search.finished:
                return GenerationPlan(status="infeasible", reason=explain(search), co2_cap_t=self.cap_t)
            reason = (
                f"No plan was found in {self.options.time_limit_s:g} s. Raise time_limit_s, or use fewer scenarios."
            )
            return GenerationPlan(status="time_limit", reason=reason, co2_cap_t=self.cap_t, lower_bound=search.bound)
        operation = Operation(self.system, search.scenarios, search.design, search.schedule)
        result = None if replayed is None else replayed.as_replay(self.cap_t)
        unchecked = replay and result is None
        cut_short = refine and result is not None and not result.holds and self._deadline.passed
        return GenerationPlan(
            status="ok" if search.finished and not unchecked and not cut_short else "time_limit",
            design=dict(zip(self.system.names, map(int, search.design.built), strict=True))
            | {TURBINES: search.design.turbines},
            costs=operation.costs,
            lower_bound=min(search.bound, sum(operation.costs.values())),
            bound_on=self._bound_on(search),
            co2_t=operation.co2_t,
            co2_cap_t=self.cap_t,
            replay=result,
            rounds=pd.DataFrame(self._log, columns=["step", "lower_bound", "cost"]).replace(math.inf, math.nan),
            warnings=("The time ran out before the plan was replayed on every day.",) * unchecked,
            thermal_mw=float(self.system.column("max_mw") @ search.design.built),
            output_mw=operation.by_unit(search.schedule.output_mw),
            commitment=operation.by_unit(search.schedule.on),
            steps=operation.steps(),
            scenarios=operation.totals(),
            added_days=search.scenarios.names[len(self.scenarios) :],
            scenario_cap_t=search.cap_t,
        )

    def _bound_on(self, search: Search) -> str:
        count, added = len(self.scenarios), len(search.scenarios) - len(self.scenarios)
        noun = "real days" if self.scenarios is self.real else "scenarios"
        text = f"the {count} {noun}" if count > 1 else self.scenarios.names[0]
        if added:
            text += f", with {added} real day{'s' * (added > 1)} to be served as well"
        return text + (f", under a cap lowered to {search.cap_t:,.0f} t" if search.cap_t != self.cap_t else "")
