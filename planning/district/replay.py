"""Plants and pipes that were chosen on typical days, operated in every step of the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planning.district.loads import Loads
from planning.district.savings import ROUNDING
from planning.district.sizing import chp_savings
from planning.district.supply import Energy, Group, Supply
from planning.district.terms import Terms

_SHORT_KW = 1e-3
_MERIT_BANDS = 8


@dataclass(frozen=True)
class DistrictReplay:
    """How a layout fares in every step of the data.

    Attributes
    ----------
    cost : float
        On the same basis as the layout's. Heat that is not served costs nothing.
    short_hours : float
        The hours of the data in which any building lacks heat.
    most_short_kw : float
        The most that the district lacks at once.
    """

    cost: float
    short_hours: float
    most_short_kw: float


def replay(groups: Sequence[Group], year: Loads, step_h: float, terms: Terms) -> DistrictReplay:
    """Operate a single plant at its best, and several plants on one network in order of merit."""
    cost, short_kw = 0.0, np.zeros(len(year.hours))
    for members, supply in groups:
        pooled = supply.chp_kw is None
        loads = year.pooled(members) if pooled else year.take(members)
        chp_kw, boiler_kw = (_run_one if pooled else _run_many)(supply, loads, terms)
        cost += supply.cost - supply.energy.cost(terms)
        cost += Energy.of(supply.plants, chp_kw, boiler_kw, loads, terms).cost(terms)
        short_kw += _lacking_kw(loads, chp_kw, boiler_kw, terms)
    short = short_kw > _SHORT_KW
    return DistrictReplay(cost, float(short.sum() * step_h), float(short_kw.max(initial=0, where=short)))


def _lacking_kw(loads: Loads, chp_kw: np.ndarray, boiler_kw: np.ndarray, terms: Terms) -> np.ndarray:
    return (loads.heat_kw - terms.heat_per_electricity * chp_kw - boiler_kw).sum(axis=0)


def _run_one(supply: Supply, loads: Loads, terms: Terms) -> np.ndarray:
    chp_kw, boiler_kw = schedule = np.zeros((2, *loads.heat_kw.shape))
    for plant in supply.plants:
        if plant.chp_tier:
            chp_kw[0] = chp_savings(loads, terms, plant.chp_tier, plant.boiler_kw).output_kw(plant.chp_kw)
        boiler_kw[:] = (loads.heat_kw - terms.heat_per_electricity * chp_kw).clip(0, plant.boiler_kw)
    return schedule


def _run_many(supply: Supply, loads: Loads, terms: Terms) -> np.ndarray:
    """Run the CHP units where they pay; in the steps that this leaves short, also where they do not."""
    schedule = _Flows(supply, loads, terms).fill(least_merit=0.0)
    short = _lacking_kw(loads, schedule[0], schedule[1], terms) > _SHORT_KW
    if short.any():
        hard = Loads(loads.heat_kw[:, short], loads.electricity_kw[:, short], loads.hours[short])
        schedule[..., short] = _Flows(supply, hard, terms).fill(least_merit=-np.inf)
    return schedule


class _Flows:
    """Heat sent through one-way pipes, in many steps at once. Later heat may turn earlier heat to other buildings."""

    def __init__(self, supply: Supply, loads: Loads, terms: Terms) -> None:
        self._plants, self._loads, self._terms = supply.plants, loads, terms
        # One row for each building's unmet heat, then one for each pipe's flow.
        self._state_kw = np.vstack([loads.heat_kw, np.zeros((len(supply.pipes), len(loads.hours)))])
        self._ways: list[list[tuple[int, int, int]]] = [[] for _ in range(len(loads))]
        for row, (start, end) in enumerate(supply.pipes.tolist(), start=len(loads)):
            self._ways[start].append((end, row, 1))
            self._ways[end].append((start, row, -1))

    def fill(self, least_merit: float) -> np.ndarray:
        """Return the CHP units' and the boilers' schedules, taking the blocks of `MeritOrder` in bands of merit."""
        terms, ratio, spread = self._terms, self._terms.heat_per_electricity, self._terms.prices.spread_per_kwh
        chp_kw, boiler_kw = schedule = np.zeros((2, *self._loads.heat_kw.shape))
        blocks = []
        for plant in self._plants:
            if plant.chp_tier:
                own_kw = self._loads.electricity_kw[plant.building]
                first_kw = own_kw.clip(max(terms.min_load, 1e-9) * plant.chp_kw, plant.chp_kw)
                on_sales = np.full_like(own_kw, terms.margin_per_kwh(plant.chp_tier.efficiency) - spread)
                blocks.append((plant, first_kw, on_sales + spread * np.minimum(own_kw / first_kw, 1)))
                blocks.append((plant, np.full_like(own_kw, plant.chp_kw), on_sales))
        blocks.sort(key=lambda block: -block[2].mean())
        merits = [merit for *_, merit in blocks] or [0.0]
        floors = np.linspace(np.max(merits), max(np.min(merits), least_merit), _MERIT_BANDS + 1)[1:-1]
        edges = [np.inf, *floors[floors > least_merit], least_merit]
        for top, floor in pairwise(edges):
            for plant, up_to_kw, merit in blocks:
                steps, at = np.flatnonzero((merit > floor) & (merit <= top)), plant.building
                offer_kw = (up_to_kw[steps] - chp_kw[at, steps]).clip(0)
                least_kw = terms.min_load * plant.chp_kw * ROUNDING - chp_kw[at, steps]
                chp_kw[at, steps] += self._send(at, steps, ratio * offer_kw, ratio * least_kw) / ratio
        every = np.arange(len(self._loads.hours))
        for plant in self._plants:
            boiler_kw[plant.building] = self._send(plant.building, every, np.full(len(every), plant.boiler_kw), 0.0)
        return schedule

    def _send(self, source: int, steps: np.ndarray, offer_kw: np.ndarray, least_kw: np.ndarray | float) -> np.ndarray:
        """Deliver as much of an offer as is wanted, in the steps where that is at least ``least_kw``."""
        if not offer_kw.any():
            return offer_kw
        state_kw, seen = self._state_kw[:, steps], set()

        def deliver(building: int, arriving_kw: np.ndarray) -> np.ndarray:
            seen.add(building)
            taken_kw = np.minimum(arriving_kw, state_kw[building])
            state_kw[building] -= taken_kw
            for neighbour, row, direction in self._ways[building]:
                onward_kw = arriving_kw - taken_kw
                onward_kw = onward_kw if direction > 0 else np.minimum(onward_kw, state_kw[row])
                if neighbour not in seen and onward_kw.any():
                    passed_kw = deliver(neighbour, onward_kw)
                    state_kw[row] += direction * passed_kw
                    taken_kw += passed_kw
            return taken_kw

        sent_kw = deliver(source, offer_kw)
        enough = sent_kw >= least_kw
        self._state_kw[:, steps[enough]] = state_kw[:, enough]
        return sent_kw * enough
