"""A fixed design, operated on some days as well as it can be."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from planning.economics import DAYS_A_YEAR
from planning.generation.day import highest_co2_price, serve_day
from planning.generation.redispatch import Redispatch
from planning.generation.rounds import day_jobs, solve_days, whole_schedule
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import Schedule
from planning.generation.system import Design, PowerSystem
from planning.plans import Replay, within_cap
from planning.solver import Deadline, SolverOptions

_PRICE_STEP = 8


@dataclass(frozen=True, eq=False)
class Operation:
    """A design with its schedule on some days."""

    system: PowerSystem
    days: Scenarios
    design: Design
    schedule: Schedule

    @cached_property
    def shortfalls(self) -> dict[str, np.ndarray]:
        """What each step misses, by kind."""
        return self.schedule.shortfalls(self.system, self.days.demand_mw)

    @property
    def missed_mw(self) -> np.ndarray:
        """All that each step misses."""
        return np.sum(list(self.shortfalls.values()), axis=0)

    @property
    def co2_t(self) -> float:
        """A year's emissions."""
        return DAYS_A_YEAR * float(self.days.probabilities @ self.schedule.co2_t(self.system, self.days.step_h))

    @property
    def costs(self) -> dict[str, float]:
        """Capital, and the present value of each part of the operating cost."""
        weights = self.system.discounted_days * self.days.probabilities
        daily = self.schedule.costs(self.system, self.days.step_h)
        return {"capital": self.system.capital(*self.design)} | {part: float(weights @ daily[part]) for part in daily}

    def steps(self) -> pd.DataFrame:
        """Return the demand, what serves it and what is missed, by ``day`` and ``hour``."""
        days, schedule = self.days, self.schedule
        columns = {
            "demand_mw": days.demand_mw,
            "thermal_mw": schedule.output_mw.sum(axis=1),
            "wind_mw": schedule.wind_mw,
            "curtailed_mw": np.maximum(self.design.turbines * days.turbine_mw - schedule.wind_mw, 0),
            "import_mw": schedule.import_mw,
        } | self.shortfalls
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, self._index())

    def by_unit(self, amounts: np.ndarray) -> pd.DataFrame:
        """Return the schedule's ``on`` or ``output_mw`` with a column for each unit that is built."""
        rows = amounts.transpose(0, 2, 1).reshape(-1, len(self.system.units))
        return pd.DataFrame(rows, self._index(), self.system.names).loc[:, list(self.design.built)]

    def totals(self) -> pd.DataFrame:
        """Return a row for each day."""
        days = self.days
        columns = {
            "probability": days.probabilities,
            "peak_mw": days.demand_mw.max(axis=1),
            "cost": self.schedule.cost(self.system, days.step_h),
            "co2_t": self.schedule.co2_t(self.system, days.step_h),
            "short_hours": days.step_h * np.count_nonzero(self.missed_mw, axis=1),
        } | {name: amounts.max(axis=1) for name, amounts in self.shortfalls.items()}
        return pd.DataFrame(columns, pd.Index(days.names, name="day"))

    def as_replay(self, cap_t: float | None) -> Replay:
        """Return this operation as the replay of its design."""
        totals = self.totals().drop(columns="probability")
        return Replay(
            cost=sum(self.costs.values()),
            co2_t=self.co2_t,
            short_hours=float(totals["short_hours"].sum()),
            meets_cap=within_cap(self.co2_t, cap_t),
            steps=self.steps().join(self.by_unit(self.schedule.output_mw).add_prefix("output_mw ")),
            days=totals,
        )

    def _index(self) -> pd.MultiIndex:
        hours = np.arange(self.days.n_steps) * self.days.step_h
        return pd.MultiIndex.from_product([self.days.names, hours], names=["day", "hour"])


@dataclass(frozen=True, eq=False)
class Operator:
    """Operates one design on some days, each from the units' initial states."""

    system: PowerSystem
    days: Scenarios
    design: Design
    options: SolverOptions
    deadline: Deadline

    def at_price(self, co2_price: float) -> Operation | None:
        """Return the cheapest operation with CO2 at a price, or None if the time runs out."""
        jobs = day_jobs(self.system, self.days, self.design, self.options, self.deadline, co2_price)
        schedule = whole_schedule(solve_days(f"Operating the plan on {len(jobs)} days", serve_day, jobs))
        return None if schedule is None else Operation(self.system, self.days, self.design, schedule)

    def redispatched(self, operation: Operation, co2_price: float, cap_t: float | None) -> Operation | None:
        """Return the cheapest dispatch of the same commitments within the cap, or else the cleanest, if any."""
        if self.deadline.passed:
            return None
        missed_mw = operation.shortfalls["unserved_mw"] - operation.shortfalls["surplus_mw"]
        dispatch = Redispatch(self.system, self.days, operation.schedule, self.options, self.deadline, missed_mw)
        found = dispatch.cheapest(self.design.turbines, co2_price, cap_t)
        schedule = found[0] if found else dispatch.cleanest(self.design.turbines)
        return None if schedule is None else Operation(self.system, self.days, self.design, schedule)

    def near_price(self, co2_price: float, cap_t: float | None) -> Operation | None:
        """Return the operation that commits units at a CO2 price, and dispatches them to meet the cap if it can."""
        operation = self.at_price(co2_price)
        if operation is None or cap_t is None:
            return operation
        return self.redispatched(operation, co2_price, cap_t) or operation

    def under_cap(self, operation: Operation, co2_price: float, cap_t: float | None) -> Operation:
        """Return an operation within the cap, from one made at ``co2_price``; else the cleanest that was found."""
        highest = highest_co2_price(self.system)
        if within_cap(operation.co2_t, cap_t) or (cleanest := self.at_price(highest)) is None:
            return operation
        if not within_cap(cleanest.co2_t, cap_t):
            return min(operation, cleanest, key=lambda one: one.co2_t)
        price = max(co2_price * 2, highest / _PRICE_STEP**3)
        while price < highest and (dearer := self.near_price(price, cap_t)) is not None:
            if within_cap(dearer.co2_t, cap_t):
                return dearer
            price *= _PRICE_STEP
        return self.redispatched(cleanest, co2_price, cap_t) or cleanest
