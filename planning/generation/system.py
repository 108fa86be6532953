"""What can be built, and the rules of the system as a whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from planning.checks import require_amounts
from planning.curves import LearnedCurve
from planning.economics import DAYS_A_YEAR, Finance
from planning.generation.units import ThermalUnit
from planning.turbine import Turbine
from surrogate.errors import InputError, suggest

TURBINES = "turbines"


@dataclass(frozen=True)
class WindFarm:
    """Any whole number of one turbine.

    Parameters
    ----------
    turbine : Turbine
    cost : float
        Of one turbine.
    co2_kg_per_mwh : float, default=0
        Counted on the energy used.
    max_count : int, default=100,000
    height_m, shear : float, optional
        Of the measured speeds; see `Turbine.power_kw`.
    """

    turbine: Turbine
    cost: float
    co2_kg_per_mwh: float = 0.0
    max_count: int = 100_000
    height_m: float | None = None
    shear: float = 1 / 7

    def __post_init__(self) -> None:
        require_amounts(self, "The turbine", others=["cost", "co2_kg_per_mwh", "max_count"])

    def turbine_mw(self, speed: np.ndarray) -> np.ndarray:
        """Return one turbine's output at each measured speed."""
        return self.turbine.power_kw(speed, self.height_m, self.shear) / 1000


class Design(NamedTuple):
    """Which units are built, and how many turbines."""

    built: tuple[bool, ...]
    turbines: int


@dataclass(frozen=True)
class PowerSystem:
    """The candidates and rules of a generation plan.

    Parameters
    ----------
    units : sequence of ThermalUnit
        `thermal_units` makes them from a table.
    finance : Finance
    reserve : float, default=0
        Running thermal capacity is at least ``1 + reserve`` times the demand that is not imported.
    wind : WindFarm, optional
    import_price_per_mwh : float, optional
        Without it nothing can be imported.
    import_co2_kg_per_mwh : float, default=0
    cost_curves : mapping, optional
        For any unit by name, a `LearnedCurve` or a fitted regressor of its hourly cost against its output in MW. It
        replaces the unit's ``no_load_cost_per_h`` and ``cost_per_mwh``.
    """

    units: Sequence[ThermalUnit]
    finance: Finance
    reserve: float = 0.0
    wind: WindFarm | None = None
    import_price_per_mwh: float | None = None
    import_co2_kg_per_mwh: float = 0.0
    cost_curves: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", tuple(self.units))
        price = ["import_price_per_mwh"] if self.imports else []
        require_amounts(self, "The system", others=["reserve", "import_co2_kg_per_mwh", *price])
        if not self.units:
            raise InputError("There are no thermal units. Give at least one.")
        name, count = Counter([*self.names, TURBINES]).most_common(1)[0]
        if count > 1:
            raise InputError(f"The name {name!r} is taken. Give each unit its own, other than {TURBINES!r}.")
        for name in self.cost_curves:
            if name not in self.names:
                raise InputError(f"`cost_curves` names {name!r}, which is not a unit. {suggest(name, self.names)}")
        object.__setattr__(self, "cost_curves", {name: LearnedCurve.of(one) for name, one in self.cost_curves.items()})

    @property
    def names(self) -> list[str]:
        """The units' names."""
        return [unit.name for unit in self.units]

    @property
    def imports(self) -> bool:
        """Whether electricity can be bought."""
        return self.import_price_per_mwh is not None

    @property
    def discounted_days(self) -> float:
        """The present value of paying 1 every day of the lifetime."""
        return DAYS_A_YEAR * self.finance.present_value_factor

    @property
    def turbine_cost(self) -> float:
        """The cost of one turbine."""
        return self.wind.cost if self.wind else 0.0

    @property
    def wind_co2_kg_per_mwh(self) -> float:
        """The emissions of wind energy."""
        return self.wind.co2_kg_per_mwh if self.wind else 0.0

    def column(self, name: str) -> np.ndarray:
        """Return an attribute of each unit."""
        return np.array([getattr(unit, name) for unit in self.units], dtype=float)

    def capital(self, built: Sequence[Any], turbines: Any) -> Any:
        """Return the cost of building, for numbers or for a model's variables."""
        thermal = sum(unit.capital * one for unit, one in zip(self.units, built, strict=True))
        return thermal + self.turbine_cost * turbines

    def available_mw(self, n_steps: int, step_h: float) -> np.ndarray:
        """Return each unit's capacity in each step of a day: none while its initial rest lasts."""
        resting = np.array([0 if unit.initially_on else unit.timing(step_h).held for unit in self.units])
        return self.column("max_mw")[:, None] * (np.arange(n_steps) >= resting[:, None])
