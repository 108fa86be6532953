"""The catalogue of a hub: what can be built, and what it does with energy."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from planning.checks import require_amounts
from planning.turbine import Turbine
from surrogate.errors import InputError

MAX_COUNT = 10_000
# Hydrogen's higher heating value.
_KWH_PER_KG = 39.4
# Condensing units pass 1 when their gas is counted at its lower heating value.
HIGHEST_EFFICIENCY = 1.11


@dataclass(frozen=True)
class _Unit:
    name: str
    max_count: int = field(default=MAX_COUNT, kw_only=True)

    def _check(self, positive: list[str], others: list[str], efficiency: float = 0.0) -> None:
        require_amounts(self, repr(self.name), positive=positive, others=[*others, "max_count"])
        if efficiency > HIGHEST_EFFICIENCY:
            raise InputError(
                f"{self.name!r} gives {efficiency:.3g} times the energy it takes. Efficiencies are shares: 0.9 is 90 %."
            )


@dataclass(frozen=True)
class Boiler(_Unit):
    """A gas boiler. ``kw``, ``capex_per_kw`` and ``upkeep_per_kwh`` are per heat output."""

    kw: float
    efficiency: float
    capex_per_kw: float
    upkeep_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        self._check(["kw", "efficiency"], ["capex_per_kw", "upkeep_per_kwh"], self.efficiency)

    @property
    def cost(self) -> float:
        """The capital cost of one."""
        return self.kw * self.capex_per_kw


@dataclass(frozen=True)
class CHP(_Unit):
    """A gas engine whose heat follows its electricity. Size and costs are per electric output."""

    kw: float
    electric_efficiency: float
    heat_efficiency: float
    capex_per_kw: float
    upkeep_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        others = ["heat_efficiency", "capex_per_kw", "upkeep_per_kwh"]
        self._check(["kw", "electric_efficiency"], others, self.electric_efficiency + self.heat_efficiency)

    @property
    def cost(self) -> float:
        """The capital cost of one."""
        return self.kw * self.capex_per_kw


@dataclass(frozen=True)
class HubTurbine(_Unit):
    """A wind turbine, with upkeep on the energy used. For ``height_m`` and ``shear``, see `Turbine.power_kw`."""

    turbine: Turbine
    capex_per_kw: float
    upkeep_per_kwh: float = 0.0
    height_m: float | None = None
    shear: float = 1 / 7

    def __post_init__(self) -> None:
        self._check([], ["capex_per_kw", "upkeep_per_kwh"])

    @property
    def kw(self) -> float:
        """The most that one gives."""
        return self.turbine.rated_kw

    @property
    def cost(self) -> float:
        """The capital cost of one."""
        return self.kw * self.capex_per_kw

    def power_kw(self, speed: np.ndarray) -> np.ndarray:
        """Return one turbine's output at each measured speed."""
        return self.turbine.power_kw(speed, self.height_m, self.shear)


@dataclass(frozen=True)
class Electrolyser(_Unit):
    """Makes hydrogen. ``kw`` and upkeep are per electric input, and ``cost`` is that of one."""

    kw: float
    kg_per_kwh: float
    cost: float
    upkeep_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        self._check(["kw", "kg_per_kwh"], ["cost", "upkeep_per_kwh"], self.kg_per_kwh * _KWH_PER_KG)


@dataclass(frozen=True)
class FuelCell(_Unit):
    """Turns hydrogen into electricity. ``kw`` and upkeep are per electric output, and ``cost`` is that of one."""

    kw: float
    kwh_per_kg: float
    cost: float
    upkeep_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        self._check(["kw", "kwh_per_kg"], ["cost", "upkeep_per_kwh"], self.kwh_per_kg / _KWH_PER_KG)


@dataclass(frozen=True)
class Tank(_Unit):
    """Holds ``kg`` of hydrogen without loss. ``cost`` is that of one."""

    kg: float
    cost: float

    def __post_init__(self) -> None:
        self._check(["kg"], ["cost"])


Equipment: TypeAlias = Boiler | CHP | HubTurbine | Electrolyser | FuelCell | Tank


@dataclass(frozen=True)
class Gas:
    """The fuel of boilers and CHP units."""

    price_per_kwh: float
    co2_kg_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        require_amounts(self, "The gas", others=["price_per_kwh", "co2_kg_per_kwh"])


@dataclass(frozen=True)
class Grid:
    """A connection to the grid.

    Parameters
    ----------
    buy_per_kwh : float or str
        A price, or the name of the series that holds it.
    sell_per_kwh : float or str, optional
        Without it nothing is sold.
    max_kw : float, optional
        The limit in either direction. Selling needs one, or a turbine that pays would be built without end.
    co2_kg_per_kwh : float, default=0
        Counted on what is bought.
    """

    buy_per_kwh: float | str
    sell_per_kwh: float | str | None = None
    max_kw: float | None = None
    co2_kg_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        require_amounts(self, "The grid", others=["co2_kg_per_kwh", *["max_kw"] * (self.max_kw is not None)])
        if self.sell_per_kwh is not None and self.max_kw is None:
            raise InputError("A grid that buys electricity needs max_kw, the size of the connection. Add it.")
