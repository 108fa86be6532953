"""How a group of buildings is supplied, and what that costs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from planning.district.loads import Loads
from planning.district.terms import Terms, Tier


@dataclass(frozen=True)
class Plant:
    """The equipment at one building."""

    building: int
    chp_kw: float
    chp_tier: Tier | None
    boiler_kw: float
    cost: float

    @classmethod
    def sized(cls, building: int, chp_kw: float, tier: Tier | None, need_kw: float, terms: Terms) -> Plant:
        """Return a plant with the cheapest boiler that gives ``need_kw``."""
        boiler_kw, cost = map(float, terms.boiler_for(need_kw))
        return cls(building, float(chp_kw), tier, boiler_kw, cost + float(chp_kw * tier.cost_per_kw if tier else 0))


@dataclass(frozen=True)
class Energy:
    """A year's energy."""

    gas_kwh: float = 0.0
    bought_kwh: float = 0.0
    sold_kwh: float = 0.0
    chp_heat_kwh: float = 0.0
    boiler_heat_kwh: float = 0.0

    def __add__(self, other: Energy) -> Energy:
        return Energy(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @classmethod
    def of(
        cls, plants: Iterable[Plant], chp_kw: np.ndarray, boiler_kw: np.ndarray, loads: Loads, terms: Terms
    ) -> Energy:
        """Add up a schedule that has, like ``loads``, a row for each building."""
        made_kwh, boiler_kwh = chp_kw @ loads.hours, float(boiler_kw.sum(axis=0) @ loads.hours)
        chp_gas_kwh = sum(made_kwh[plant.building] / plant.chp_tier.efficiency for plant in plants if plant.chp_tier)
        lacking_kw = loads.electricity_kw - chp_kw
        return cls(
            float(chp_gas_kwh + boiler_kwh / terms.boiler_efficiency),
            float(lacking_kw.clip(0).sum(axis=0) @ loads.hours),
            float((-lacking_kw).clip(0).sum(axis=0) @ loads.hours),
            float(made_kwh.sum() * terms.heat_per_electricity),
            boiler_kwh,
        )

    def cost(self, terms: Terms) -> float:
        """Return the present value of this year repeated."""
        prices = terms.prices
        electricity = prices.buy_per_kwh * self.bought_kwh - prices.sell_per_kwh * self.sold_kwh
        return terms.present_value * (prices.gas_per_kwh * self.gas_kwh + electricity)

    def co2_t(self, terms: Terms) -> float:
        """Return the CO2 of the gas burned and the electricity bought. Sales earn no credit."""
        return (terms.gas_co2_kg_per_kwh * self.gas_kwh + terms.grid_co2_kg_per_kwh * self.bought_kwh) / 1000


@dataclass(frozen=True, eq=False)
class Supply:
    """The plants and pipes of a group of buildings, which they refer to by position in the group.

    ``cost`` includes the pipes, and no supply of the group can cost less than ``bound``. The schedules ``chp_kw``
    (electric) and ``boiler_kw`` have a row for each building. They are None for one plant on the group's pooled loads.
    """

    plants: tuple[Plant, ...]
    energy: Energy
    cost: float
    bound: float = -math.inf
    pipes: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=int))
    chp_kw: np.ndarray | None = None
    boiler_kw: np.ndarray | None = None

    @classmethod
    def scheduled(
        cls, plants: Sequence[Plant], chp_kw: np.ndarray, boiler_kw: np.ndarray, loads: Loads, terms: Terms
    ) -> Supply:
        """Return the supply that runs ``plants`` to a schedule, so far without pipes."""
        energy = Energy.of(plants, chp_kw, boiler_kw, loads, terms)
        cost = sum(plant.cost for plant in plants) + energy.cost(terms)
        built = tuple(plant for plant in plants if plant.chp_kw or plant.boiler_kw)
        return cls(built, energy, cost, chp_kw=chp_kw, boiler_kw=boiler_kw)

    def piped(self, pipes: np.ndarray, pipe_cost: float) -> Supply:
        """Return this supply with its pipes, each a row of the building it leaves and the one it feeds."""
        return replace(self, pipes=pipes, cost=self.cost + pipe_cost, bound=self.bound + pipe_cost)

    def pooled(self) -> Supply:
        """Return one plant's supply without its schedule, which is large and follows from the plant."""
        return replace(self, chp_kw=None, boiler_kw=None)


class Group(NamedTuple):
    """Some buildings, by their positions in the district with the anchor first, and their supply."""

    members: np.ndarray
    supply: Supply


def side_by_side(groups: Sequence[Group], loads: Loads) -> Supply:
    """Return the one supply that the scheduled supplies of separate groups amount to."""
    chp_kw, boiler_kw = np.zeros((2, *loads.heat_kw.shape))
    for members, supply in groups:
        chp_kw[members], boiler_kw[members] = supply.chp_kw, supply.boiler_kw
    return Supply(
        tuple(replace(plant, building=int(members[plant.building])) for members, one in groups for plant in one.plants),
        sum((supply.energy for _, supply in groups), Energy()),
        sum(supply.cost for _, supply in groups),
        pipes=np.vstack([members[supply.pipes] for members, supply in groups]),
        chp_kw=chp_kw,
        boiler_kw=boiler_kw,
    )
