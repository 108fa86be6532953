"""A site's candidates, reduced to one table of flows that every model and the replay work from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from planning.economics import Finance
from planning.hub.equipment import CHP, Boiler, Electrolyser, Equipment, FuelCell, Gas, Grid, HubTurbine, Tank
from planning.hub.fuel import FuelCurve
from surrogate.errors import InputError, suggest

BOUGHT, SOLD = "grid bought", "grid sold"

Design = tuple[int, ...]
"""How many of each kind of equipment, in the catalogue's order."""


class Flow(NamedTuple):
    """What one kWh of a unit's rated quantity gives (positive) or takes. The grid's flows have no ``owner``.

    A unit with a fuel curve has a flow for each piece of its envelope, with that piece's ``share`` of the rating.
    """

    name: str
    owner: int | None
    heat: float = 0.0
    electricity: float = 0.0
    hydrogen_kg: float = 0.0
    gas: float = 0.0
    upkeep: float = 0.0
    co2_t: float = 0.0
    share: float = 1.0


@dataclass(frozen=True)
class Site:
    """The candidates and prices of an energy hub.

    Parameters
    ----------
    equipment : sequence of Boiler, CHP, HubTurbine, Electrolyser, FuelCell and Tank
        Any whole number of each may be built, up to its ``max_count``. Hydrogen is stored only if all of the last
        three are on offer.
    finance : Finance
    gas : Gas, optional
        Needed by boilers and CHP units.
    grid : Grid, optional
    fuel_curves : mapping of str to LearnedCurve or regressor, optional
        By a boiler's or CHP unit's name, the gas that one burns against its rated output, both in kW. Plans use its
        convex envelope through zero. A CHP unit's heat still follows its electricity as its efficiencies say.
    """

    equipment: Sequence[Equipment]
    finance: Finance
    gas: Gas | None = None
    grid: Grid | None = None
    fuel_curves: Mapping[str, Any] = field(default_factory=dict)
    fuels: Mapping[str, FuelCurve] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "equipment", tuple(self.equipment))
        if not self.equipment:
            raise InputError("There is no equipment to choose from. Give at least one boiler, CHP unit or turbine.")
        name, count = Counter([*self.names, BOUGHT, SOLD]).most_common(1)[0]
        if count > 1:
            raise InputError(f"The name {name!r} is taken. Give each piece of equipment its own.")
        if self.gas is None and self.positions(Boiler, CHP):
            raise InputError("Boilers and CHP units burn gas. Give `gas`, with its price.")
        burners = {unit.name: unit for unit in self.equipment if isinstance(unit, Boiler | CHP)}
        for name in self.fuel_curves:
            if name not in burners:
                raise InputError(
                    f"`fuel_curves` names {name!r}, which is no boiler or CHP unit. {suggest(name, burners)}"
                )
        fuels = {name: FuelCurve(burners[name], curve) for name, curve in self.fuel_curves.items()}
        object.__setattr__(self, "fuels", fuels)

    @property
    def names(self) -> list[str]:
        """The equipment's names."""
        return [unit.name for unit in self.equipment]

    def positions(self, *kinds: type) -> list[int]:
        """Return where these kinds of equipment are in the catalogue."""
        return [position for position, unit in enumerate(self.equipment) if isinstance(unit, kinds)]

    @cached_property
    def yearly_capital(self) -> np.ndarray:
        """The annuity of one of each."""
        return self.finance.capital_recovery_factor * np.array([unit.cost for unit in self.equipment], dtype=float)

    @cached_property
    def tank_kg(self) -> np.ndarray:
        """The hydrogen that one of each holds."""
        return np.array([unit.kg if isinstance(unit, Tank) else 0.0 for unit in self.equipment])

    @cached_property
    def largest(self) -> Design:
        """The most of each that may be built, less any hydrogen equipment that lacks its counterparts."""
        most = tuple(int(unit.max_count) for unit in self.equipment)
        return most if self.stores(most) else self.without_hydrogen(most)

    def stores(self, design: Design) -> bool:
        """Return whether a design can make, hold and use hydrogen."""
        return all(any(design[at] for at in self.positions(kind)) for kind in (Electrolyser, FuelCell, Tank))

    def without_hydrogen(self, design: Design) -> Design:
        """Return a design less its hydrogen equipment."""
        hydrogen = self.positions(Electrolyser, FuelCell, Tank)
        return tuple(0 if position in hydrogen else count for position, count in enumerate(design))

    @cached_property
    def flows(self) -> list[Flow]:
        """All that can be decided in a step."""
        flows = [flow for position, unit in enumerate(self.equipment) for flow in _flows(unit, position)]
        flows = [piece for flow in flows for piece in _pieces(flow, self.fuels.get(flow.name))]
        flows = [flow._replace(co2_t=flow.gas * (self.gas.co2_kg_per_kwh if self.gas else 0) / 1000) for flow in flows]
        if self.grid:
            flows.append(Flow(BOUGHT, None, electricity=1, co2_t=self.grid.co2_kg_per_kwh / 1000))
            flows += [Flow(SOLD, None, electricity=-1)] * (self.grid.sell_per_kwh is not None)
        return flows

    def column(self, name: str) -> np.ndarray:
        """Return an attribute of each flow."""
        return np.array([getattr(flow, name) for flow in self.flows], dtype=float)

    def rows(self, name: str) -> np.ndarray:
        """Return whether each flow is that of the named unit."""
        return np.array([flow.name == name for flow in self.flows], dtype=bool)

    def counts(self, design: Design) -> np.ndarray:
        """Return how many units stand behind each flow."""
        return np.array([1 if flow.owner is None else design[flow.owner] for flow in self.flows], dtype=float)


def _pieces(flow: Flow, fuel: FuelCurve | None) -> list[Flow]:
    if fuel is None:
        return [flow]
    slopes, shares = fuel.envelope.slopes.tolist(), (fuel.envelope.widths / fuel.envelope.x[-1]).tolist()
    return [flow._replace(gas=slope, share=share) for slope, share in zip(slopes, shares, strict=True)]


def _flows(unit: Equipment, owner: int) -> list[Flow]:
    if isinstance(unit, Tank):
        return []
    flow = Flow(unit.name, owner, upkeep=unit.upkeep_per_kwh)
    match unit:
        case Boiler():
            return [flow._replace(heat=1, gas=1 / unit.efficiency)]
        case CHP():
            gas = 1 / unit.electric_efficiency
            return [flow._replace(electricity=1, heat=gas * unit.heat_efficiency, gas=gas)]
        case HubTurbine():
            return [flow._replace(electricity=1)]
        case Electrolyser():
            return [flow._replace(electricity=-1, hydrogen_kg=unit.kg_per_kwh)]
        case FuelCell():
            return [flow._replace(electricity=1, hydrogen_kg=-1 / unit.kwh_per_kg)]
