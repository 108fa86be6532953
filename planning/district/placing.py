"""A good plan for plants at many buildings of one tree, by local search.

One building is the hub: it has the boiler, and all pipes lead away from it. The search moves the hub and changes one
CHP unit at a time, and prices each change by operating all units anew.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from planning.district.loads import Loads
from planning.district.merit import MeritOrder
from planning.district.savings import Savings
from planning.district.sizing import size_plant
from planning.district.supply import Plant, Supply
from planning.district.terms import Terms, Tier
from planning.solver import Deadline

Units = dict[int, tuple[float, Tier]]

_STRIDES = (1.5, 1.25, 1.25, 1.1, 1.05)
_HUBS_TRIED, _LARGE_UNITS_MOVED = 12, 6
# Effort is counted in array entries rather than seconds, so that a plan does not depend on the machine.
_MOST_WORK = 6e9


def place_plants(loads: Loads, tree: np.ndarray, terms: Terms, deadline: Deadline) -> Supply:
    """Return a supply whose pipes are directed, but not yet paid for."""
    placing = _Placing(loads, tree, terms, deadline)
    placing.improve()
    return placing.supply()


class _Placing:
    def __init__(self, loads: Loads, tree: np.ndarray, terms: Terms, deadline: Deadline) -> None:
        self._loads, self._tree, self._terms, self._deadline = loads, tree, terms, deadline
        # Those who use most electricity gain most from a unit, and from being the hub.
        self._turns = np.argsort(-(loads.electricity_kw @ loads.hours), kind="stable").tolist()
        self._order = MeritOrder(loads, tree, self._turns[0], terms)
        self._work = 0.0
        self._units = self._first_guess()
        self._cost = self._price(self._units, self._order)

    def _first_guess(self) -> Units:
        """Size each unit against the heat of the most efficient one that the hub could have, and then the hub's."""
        loads, terms, order = self._loads, self._terms, self._order
        heat_per_kwh = terms.boiler_heat_per_kwh
        for plant in size_plant(loads.pooled(range(len(loads))), terms).plants:
            if plant.chp_tier:
                on_sales = float(terms.margin_per_kwh(plant.chp_tier.efficiency)) - terms.prices.spread_per_kwh
                heat_per_kwh -= max(on_sales, 0) / terms.heat_per_electricity
        units: Units = {}
        for building in self._turns[1:]:
            best, room_kw = 0.0, order.room_kw[building]
            for tier in terms.chp_tiers:
                if self._deadline.passed or terms.min_load * tier.from_kw > room_kw.max():
                    continue
                margin = terms.margin_per_kwh(tier.efficiency, heat_per_kwh)
                savings = Savings(terms, margin, loads.hours, loads.electricity_kw[building], room_kw)
                sizes_kw = savings.corners_kw().clip(tier.from_kw, tier.to_kw)
                gains = terms.present_value * savings.yearly(sizes_kw) - tier.cost_per_kw * sizes_kw
                if gains.max() > best:
                    best, units[building] = gains.max(), (float(sizes_kw[gains.argmax()]), tier)
        return units | self._unit_of(self._size_hub(self._operate(units, order)))

    def improve(self) -> None:
        """Take every change that pays, in ever smaller strides."""
        for stride in _STRIDES:
            for hub in self._turns[:_HUBS_TRIED]:
                if hub != self._order.hub and not self._spent:
                    order = MeritOrder(self._loads, self._tree, hub, self._terms)
                    if not self._try(self._units, order):
                        self._try(self._swapped(hub, self._order.hub), order)
            large = sorted(self._units, key=lambda at: -self._units[at][0])[:_LARGE_UNITS_MOVED]
            for one, other in itertools.product(large, self._turns[:_HUBS_TRIED]):
                if one != other and not self._spent:
                    self._try(self._swapped(one, other), self._order)
            for building in self._turns:
                while not self._spent and any(
                    self._try(units, self._order) for units in self._changes(building, stride)
                ):
                    pass

    @property
    def _spent(self) -> bool:
        return self._work > _MOST_WORK or self._deadline.passed

    def _swapped(self, one: int, other: int) -> Units:
        return {{one: other, other: one}.get(at, at): unit for at, unit in self._units.items()}

    def _changes(self, building: int, stride: float) -> Iterator[Units]:
        """Yield the designs with this building's unit a stride larger or smaller, in the next tier, or gone."""
        others = {at: unit for at, unit in self._units.items() if at != building}
        size_kw, own_tier = self._units.get(building, (0.0, None))
        room_kw, tiers = self._order.room_kw[building].max(), sorted(self._terms.chp_tiers, key=lambda one: one.from_kw)
        position = tiers.index(own_tier) if own_tier else -1
        offers = [(size_kw * by, own_tier) for by in (stride, 1 / stride) if own_tier]
        usual_kw = float(np.average(self._loads.electricity_kw[building], weights=self._loads.hours))
        offers += [(usual_kw * stride, tier) for at, tier in enumerate(tiers) if abs(at - position) == 1]
        largest = max(others, key=lambda at: others[at][0], default=None)
        for wanted_kw, tier in offers:
            new_kw = min(max(wanted_kw, tier.from_kw), tier.to_kw)
            if new_kw not in (0, size_kw) and self._terms.min_load * new_kw <= room_kw:
                yield others | {building: (new_kw, tier)}
                # A large step pays only if the largest unit makes way.
                if largest is not None and abs(new_kw - size_kw) > others[largest][0] / 10:
                    rest_kw, its_tier = others[largest]
                    rest_kw = min(max(rest_kw + size_kw - new_kw, its_tier.from_kw), its_tier.to_kw)
                    yield others | {building: (new_kw, tier), largest: (rest_kw, its_tier)}
        if position == 0 or (own_tier and stride == _STRIDES[0]):
            yield others

    def _try(self, units: Units, order: MeritOrder) -> bool:
        cost = self._price(units, order)
        better = cost < self._cost - 1e-6 * abs(self._cost)
        if better:
            self._units, self._order, self._cost = units, order, cost
        return better

    def _operate(self, units: Units, order: MeritOrder) -> np.ndarray:
        sizes_kw, efficiencies = np.zeros(len(self._loads)), np.ones(len(self._loads))
        for building, (size_kw, tier) in units.items():
            sizes_kw[building], efficiencies[building] = size_kw, tier.efficiency
        self._work += self._loads.heat_kw.size * (len(units) + 5)
        return order.operate(sizes_kw, self._terms.margin_per_kwh(efficiencies))

    def _complete(self, units: Units, chp_kw: np.ndarray, order: MeritOrder) -> Supply:
        """Return the supply in which the hub's boiler makes the rest of the heat."""
        terms, boiler_kw = self._terms, np.zeros_like(chp_kw)
        boiler_kw[order.hub] = terms.heat_per_electricity * (order.room_kw[order.hub] - chp_kw.sum(axis=0)).clip(0)
        plants = [
            Plant(at, size_kw, tier, 0.0, size_kw * tier.cost_per_kw)
            for at, (size_kw, tier) in units.items()
            if at != order.hub
        ]
        hub_kw, hub_tier = units.get(order.hub, (0.0, None))
        plants.append(Plant.sized(order.hub, hub_kw, hub_tier, boiler_kw.max(), terms))
        return Supply.scheduled(plants, chp_kw, boiler_kw, self._loads, terms).piped(order.pipes, 0)

    def _price(self, units: Units, order: MeritOrder) -> float:
        return self._complete(units, self._operate(units, order), order).cost

    def _size_hub(self, chp_kw: np.ndarray) -> Supply:
        loads, hub = self._loads, self._order.hub
        left_kw = (self._order.room_kw[hub] - chp_kw.sum(axis=0) + chp_kw[hub]).clip(0)
        left = Loads(self._terms.heat_per_electricity * left_kw[None], loads.electricity_kw[[hub]], loads.hours)
        return size_plant(left, self._terms)

    def _unit_of(self, central: Supply) -> Units:
        plant = central.plants[0] if central.plants else None
        return {self._order.hub: (plant.chp_kw, plant.chp_tier)} if plant and plant.chp_tier else {}

    def supply(self) -> Supply:
        """Return the present design's supply, with the hub sized and run exactly for what the others leave."""
        hub, chp_kw = self._order.hub, self._operate(self._units, self._order)
        central = self._size_hub(chp_kw)
        chp_kw[[hub]] = central.chp_kw
        units = {at: unit for at, unit in self._units.items() if at != hub and chp_kw[at].any()}
        return self._complete(units | self._unit_of(central), chp_kw, self._order)
