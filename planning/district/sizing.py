"""The cheapest single plant for a load, with a proof, and without a solver.

`Savings` gives the best operation of every CHP size. What remains is the boiler: running the CHP unit at a loss in
the peak hours allows a smaller one. That trade is settled by branch and bound on the boiler's size. At prices where
the unit pays whenever it can run, the first step is already exact.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planning.district.loads import Loads
from planning.district.savings import ROUNDING, Savings
from planning.district.supply import Plant, Supply
from planning.district.terms import NEGLIGIBLE_KW, Terms, Tier

SIZING_GAP = 1e-4


class _Branch(NamedTuple):
    """The plants of one CHP tier whose boiler has to give between two outputs, and the most promising of them."""

    bound: float
    cost: float
    tier: Tier
    boiler_range_kw: tuple[float, float]
    chp_kw: float
    hoped_kw: float
    need_kw: float


def size_plant(loads: Loads, terms: Terms) -> Supply:
    """Return the plant that serves one building's loads at least cost, to within 0.01 %, with its schedule.

    Examples
    --------
    A steady 100 kW of heat is all made by a CHP unit. One of 51 kW is more efficient than one of 50, and cheaper:

    >>> steady = Loads(np.array([[100.0]]), np.array([[80.0]]), np.array([8760.0]))
    >>> plant, = size_plant(steady, Terms()).plants
    >>> plant.chp_kw, plant.boiler_kw
    (51.0, 0.0)
    """
    search = _Search(loads, terms)
    cheapest, best = search.without_chp + float(terms.boiler_for(search.peak_kw)[1]), None
    branches: list[tuple[float, int, _Branch]] = []
    numbers, waiting = itertools.count(), [(tier, 0.0, math.inf) for tier in terms.chp_tiers]
    while True:
        for branch in filter(None, itertools.starmap(search.explore, waiting)):
            heapq.heappush(branches, (branch.bound, next(numbers), branch))
            if branch.cost < cheapest:
                cheapest, best = branch.cost, branch
        if not branches or branches[0][0] >= cheapest - SIZING_GAP * abs(cheapest) - 1e-9:
            break
        waiting = search.split(heapq.heappop(branches)[2])

    chp_kw = np.zeros_like(loads.heat_kw)
    if best:
        chp_kw[0] = chp_savings(loads, terms, best.tier, best.boiler_range_kw[1]).output_kw(best.chp_kw)
    boiler_kw = (loads.heat_kw - terms.heat_per_electricity * chp_kw).clip(0)
    plant = Plant.sized(0, best.chp_kw if best else 0.0, best.tier if best else None, boiler_kw.max(), terms)
    supply = Supply.scheduled([plant], chp_kw, boiler_kw, loads, terms)
    return replace(supply, bound=min(supply.cost, branches[0][0] if branches else math.inf))


def size_for_year(loads: Loads, year_heat_kw: np.ndarray, terms: Terms) -> Supply:
    """Return the plant, without its schedule, that is cheapest on ``loads`` among those that can serve a whole year.

    Typical days may lack the hours in which the load is too low for the CHP unit and too high for the boiler.
    """
    supply = size_plant(loads, terms)
    chp_heat_kw = terms.heat_per_electricity * sum(plant.chp_kw for plant in supply.plants)
    left_kw = year_heat_kw - chp_heat_kw * (year_heat_kw >= terms.min_load * chp_heat_kw * ROUNDING)
    if left_kw.max() > sum(plant.boiler_kw for plant in supply.plants) + NEGLIGIBLE_KW:
        padding = (0, len(year_heat_kw))
        heat_kw, electricity_kw = np.append(loads.heat_kw, year_heat_kw), np.pad(loads.electricity_kw[0], padding)
        supply = size_plant(Loads(heat_kw[None], electricity_kw[None], np.pad(loads.hours, padding)), terms)
    return supply.pooled()


def chp_savings(loads: Loads, terms: Terms, tier: Tier, boiler_kw: float) -> Savings:
    """Return the savings of a CHP unit that serves one building's loads beside a boiler of this size."""
    most_kw = loads.heat_kw[0] / terms.heat_per_electricity
    least_kw = (loads.heat_kw[0] - boiler_kw).clip(0) / terms.heat_per_electricity
    least_kw[least_kw < NEGLIGIBLE_KW / 100] = 0
    margin = terms.margin_per_kwh(tier.efficiency)
    return Savings(terms, margin, loads.hours, loads.electricity_kw[0], most_kw, least_kw)


class _Search:
    def __init__(self, loads: Loads, terms: Terms) -> None:
        self._loads, self._terms = loads, terms
        self._rising_kw = rising_kw = np.sort(np.append(loads.heat_kw[0], 0))
        self.peak_kw = rising_kw[-1]
        hourly = terms.boiler_heat_per_kwh * loads.heat_kw[0] + terms.prices.buy_per_kwh * loads.electricity_kw[0]
        self.without_chp = terms.present_value * float(hourly @ loads.hours)
        self._boiler_steps_kw = [0.0, *(size for tier in terms.boiler_tiers for size in (tier.from_kw, tier.to_kw))]
        # A larger CHP unit leaves less of the peak to the boiler, but more of the low loads. Here the two cross.
        idle_below_kw = terms.min_load * (self.peak_kw - rising_kw[:-1])
        self._crossings_kw = rising_kw[:-1][(rising_kw[:-1] <= idle_below_kw) & (idle_below_kw <= rising_kw[1:])]

    def explore(self, tier: Tier, low_kw: float, high_kw: float) -> _Branch | None:
        """Bound a branch: operate as if the boiler were its largest, and pay for the smallest that could do."""
        terms, ratio = self._terms, self._terms.heat_per_electricity
        if not self.peak_kw or ratio * terms.min_load * tier.from_kw > self.peak_kw:
            return None
        savings, largest_kw = chp_savings(self._loads, terms, tier, high_kw), tier.largest_kw(self.peak_kw / ratio)
        boiler_corners_kw = np.array([low_kw, high_kw, *self._boiler_steps_kw, *self._crossings_kw])
        ends_kw = [tier.from_kw, largest_kw]
        sizes_kw = np.concatenate([savings.corners_kw(), (self.peak_kw - boiler_corners_kw) / ratio, ends_kw])
        sizes_kw = sizes_kw[(sizes_kw >= tier.from_kw) & (sizes_kw <= largest_kw)]
        too_low = self._rising_kw.searchsorted(ratio * terms.min_load * sizes_kw * ROUNDING)
        hoped_kw = np.maximum(self._rising_kw[(too_low - 1).clip(0)], self.peak_kw - ratio * sizes_kw).clip(low_kw)
        rest = self.without_chp + tier.cost_per_kw * sizes_kw - terms.present_value * savings.yearly(sizes_kw)
        bounds = np.where(hoped_kw <= high_kw + NEGLIGIBLE_KW / 1000, rest + terms.boiler_for(hoped_kw)[1], np.inf)
        at = bounds.argmin()
        if bounds[at] == np.inf:
            return None
        need_kw = (self._loads.heat_kw[0] - ratio * savings.output_kw(sizes_kw[at])).max()
        cost = rest[at] + float(terms.boiler_for(need_kw)[1])
        return _Branch(bounds[at], cost, tier, (low_kw, high_kw), sizes_kw[at], hoped_kw[at], need_kw)

    def split(self, branch: _Branch) -> list[tuple[Tier, float, float]]:
        """Part the boiler that was paid for from the one that was needed, where the price jumps if it does."""
        jumps = [size for size in self._boiler_steps_kw if branch.hoped_kw - NEGLIGIBLE_KW <= size < branch.need_kw]
        low_kw, high_kw = branch.boiler_range_kw
        middle_kw = jumps[len(jumps) // 2] if jumps else (branch.hoped_kw + branch.need_kw) / 2
        halves = [(low_kw, middle_kw), (middle_kw + 2 * NEGLIGIBLE_KW, high_kw)]
        return [(branch.tier, low, high) for low, high in halves if low <= high and (low, high) != (low_kw, high_kw)]
