"""Benders cuts from days with fractional commitment.

Like days are pooled, so that the master stays small however many there are. A relaxed day's cost is convex in its
demand and wind, so a pool's mean day is no dearer than the mean of its days, and gives a true cut for one solve. Only
a design that survives those cuts has every day solved.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from planning.generation.day import DayJob, Relaxed, relax_day
from planning.generation.master import Master
from planning.generation.rounds import day_jobs, solve_days
from planning.generation.scenarios import Scenarios
from planning.generation.search import Search
from planning.generation.system import Design
from planning.plans import ROUNDING

RELAXED = "relaxed days"

_MOST_POOLS = 48
# The share of the gap that the cuts may still miss.
_CUT_SHARE = 0.1


@dataclass
class Trial:
    """The days' relaxed answers for one design, and the CO2 prices tried on it with whether they kept the cap."""

    relaxed: list[Relaxed]
    co2_price: float
    prices: dict[float, bool] = field(default_factory=dict)


class Relaxation:
    """Tightens a master problem at the designs that it proposes. ``trials`` are those that had every day solved."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._pools, self._shares = search.scenarios.pooled(_MOST_POOLS)
        self.master = Master(search, self._pools.probabilities)
        self.trials: dict[Design, Trial] = {}

    def tighten(self, design: Design, *, hurry: bool) -> bool:
        """Add cuts at the last proposal, and return whether to ask for another before committing any day."""
        search, pools = self._search, self._pools
        if design in self.trials and (search.cap_t is None or self.trials[design].prices):
            return False
        cost, co2_t = self.master.estimates()
        price = self.master.co2_price(design)
        priced = self._relax(self._jobs(pools, design, price))
        if priced is None:
            return False
        for pool, tangent in enumerate(_tangents(priced, pools)):
            self.master.add_relaxed_cut(pool, design, tangent, price)
        relaxed = priced if search.cap_t is None else self._cut_by_budget(design, co2_t) or priced
        stalled = search.cap_t is not None and self._bound_has_stalled()
        again = self._missed([one.objective for one in relaxed] - cost) and not stalled and not hurry
        if pools is search.scenarios:
            self.trials[design] = Trial(priced, price)
        elif design in self.trials:
            self.trials[design].co2_price = price
        elif not again and (tangents := self._cut_by_every_day(design, price)) is not None:
            again = self._missed(tangents[:, 0] - cost - price * co2_t) and not hurry
        return again

    def _cut_by_budget(self, design: Design, co2_t: np.ndarray) -> list[Relaxed] | None:
        """Hold each pool to the emissions that the master expects. A price alone cannot show that they are too few."""
        jobs = self._jobs(self._pools, design, 0.0)
        relaxed = self._relax([replace(job, co2_budget_t=own) for job, own in zip(jobs, co2_t.tolist(), strict=True)])
        if relaxed is not None:
            for pool, (one, tangent) in enumerate(zip(relaxed, _tangents(relaxed, self._pools), strict=True)):
                tangent[0] += one.co2_worth * co2_t[pool]
                self.master.add_relaxed_cut(pool, design, tangent, one.co2_worth)
        return relaxed

    def _cut_by_every_day(self, design: Design, price: float) -> np.ndarray | None:
        days = self._search.scenarios
        relaxed = self._relax(self._jobs(days, design, price))
        if relaxed is None:
            return None
        self.trials[design] = Trial(relaxed, price)
        tangents: np.ndarray = self._shares @ _tangents(relaxed, days)
        for pool, tangent in enumerate(tangents):
            self.master.add_relaxed_cut(pool, design, tangent, price)
        return tangents

    def _jobs(self, days: Scenarios, design: Design, co2_price: float) -> list[DayJob]:
        search = self._search
        return day_jobs(search.system, days, design, search.options, search.deadline, co2_price)

    def _relax(self, jobs: list[DayJob]) -> list[Relaxed] | None:
        relaxed = [one for one in solve_days("Bounding each day", relax_day, jobs) if one is not None]
        return relaxed if len(relaxed) == len(jobs) else None

    def _missed(self, by_pool: np.ndarray) -> bool:
        """Return whether the master underrated the pools by enough to matter."""
        search = self._search
        missed = search.system.discounted_days * self._pools.probabilities @ np.maximum(by_pool, 0)
        return bool(missed > (_CUT_SHARE * search.options.gap + ROUNDING) * search.bound)

    def _bound_has_stalled(self) -> bool:
        recent = [bound for step, bound, _ in self._search.log[-3:] if step == RELAXED]
        least_rise = _CUT_SHARE * self._search.options.gap + ROUNDING
        return len(recent) == 3 and recent[2] - recent[0] <= least_rise * recent[2]


def _tangents(relaxed: list[Relaxed], days: Scenarios) -> np.ndarray:
    """Return a row for each day: its objective, and the slope of that in each unit and in the turbines."""
    pairs = zip(relaxed, days.turbine_mw, strict=True)
    return np.array([[one.objective, *one.by_unit, -one.wind_worth @ turbine_mw] for one, turbine_mw in pairs])
