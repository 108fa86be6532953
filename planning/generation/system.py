"""What can be built, and the rules under which it runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planning.checks import require_amounts
from planning.economics import DAYS_A_YEAR, Finance
from planning.turbine import Turbine
from surrogate.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

TURBINES = "turbines"


class Timing(NamedTuple):
    """A unit's times, in steps."""

    up: int
    down: int
    hot: int  # the longest rest after which a start is hot
    held: int  # the first steps, in which the unit cannot leave its initial state
    first_hot: int  # the first steps, in which a unit that has been off since before the day starts hot


@dataclass(frozen=True)
class ThermalUnit:
    """A unit that is built whole or not at all, and is on or off in each step.

    Parameters
    ----------
    name : str
    min_mw, max_mw : float
        Its output while on.
    cost_per_mwh, no_load_cost_per_h : float
    min_up_h, min_down_h : float, default=0
    hot_start_cost, cold_start_cost : float, default=0
        A start is hot after at most ``min_down_h + cooling_h`` hours off. By default a cold one costs the same.
    cooling_h : float, default=0
    initial_h : float, optional
        How long it has been on (positive) or off (negative) when each day begins. By default it is off and cold.
    ramp_mw_per_h : float, optional
        The limit on a change between two running steps.
    capex_per_kw, co2_kg_per_mwh : float, default=0
    existing : bool, default=False
        Built already, at no capital cost.
    """

    name: str
    min_mw: float
    max_mw: float
    cost_per_mwh: float
    no_load_cost_per_h: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    hot_start_cost: float = 0.0
    cold_start_cost: float | None = None
    cooling_h: float = 0.0
    initial_h: float | None = None
    ramp_mw_per_h: float | None = None
    capex_per_kw: float = 0.0
    co2_kg_per_mwh: float = 0.0
    existing: bool = False

    def __post_init__(self) -> None:
        subject = f"Unit {self.name!r}"
        unsigned = [one.name for one in fields(self) if one.name not in ("name", "initial_h", "existing")]
        stated = [name for name in unsigned if getattr(self, name) is not None]
        require_amounts(self, subject, positive=["max_mw"], others=stated)
        if self.min_mw > self.max_mw:
            raise InputError(f"{subject}: min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g}). Swap them?")
        if self.cold_extra_cost < 0:
            raise InputError(f"{subject}: cold_start_cost is below hot_start_cost. Swap them?")
        if self.initial_h is not None and not 0 < abs(self.initial_h) < math.inf:
            raise InputError(f"{subject}: initial_h is hours on (above 0) or off (below 0), not {self.initial_h!r}.")

    @property
    def capital(self) -> float:
        """What it costs to have the unit."""
        return 0.0 if self.existing else 1000 * self.capex_per_kw * self.max_mw

    @property
    def full_load_cost_per_mwh(self) -> float:
        """The least that its energy can cost."""
        return self.cost_per_mwh + self.no_load_cost_per_h / self.max_mw

    @property
    def cold_extra_cost(self) -> float:
        """How much more a cold start costs than a hot one."""
        return 0.0 if self.cold_start_cost is None else self.cold_start_cost - self.hot_start_cost

    @property
    def initially_on(self) -> bool:
        """Whether it is running when a day begins."""
        return self.initial_h is not None and self.initial_h > 0

    def timing(self, step_h: float) -> Timing:
        """Return its times in steps, rounded so that no rule is broken."""

        def at_least(hours: float) -> int:
            return math.ceil(hours / step_h - 1e-9)

        def at_most(hours: float) -> int:
            return math.floor(hours / step_h + 1e-9)

        hot_h = self.min_down_h + self.cooling_h
        held = first_hot = 0
        if self.initial_h is not None:
            held = at_least((self.min_up_h if self.initially_on else self.min_down_h) - abs(self.initial_h))
            first_hot = 0 if self.initially_on else at_most(hot_h + self.initial_h) + 1
        up, down = max(at_least(self.min_up_h), 1), max(at_least(self.min_down_h), 1)
        return Timing(up, down, at_most(hot_h), max(held, 0), max(first_hot, 0))

    def ramp_mw(self, step_h: float) -> float | None:
        """Return the most that its output can change in a step, or None if that never binds."""
        if self.ramp_mw_per_h is None or self.ramp_mw_per_h * step_h >= self.max_mw - self.min_mw:
            return None
        return self.ramp_mw_per_h * step_h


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
    """

    units: Sequence[ThermalUnit]
    finance: Finance
    reserve: float = 0.0
    wind: WindFarm | None = None
    import_price_per_mwh: float | None = None
    import_co2_kg_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", tuple(self.units))
        price = ["import_price_per_mwh"] if self.imports else []
        require_amounts(self, "The system", others=["reserve", "import_co2_kg_per_mwh", *price])
        if not self.units:
            raise InputError("There are no thermal units. Give at least one.")
        name, count = Counter([*self.names, TURBINES]).most_common(1)[0]
        if count > 1:
            raise InputError(f"The name {name!r} is taken. Give each unit its own, other than {TURBINES!r}.")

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


def thermal_units(table: pd.DataFrame, existing: Sequence[str] | str = ()) -> list[ThermalUnit]:
    """Return a unit for each row of a table whose columns are the parameters of `ThermalUnit`.

    An empty cell takes the default. ``existing`` names the units that are built already, or is ``"all"``.
    """
    import pandas as pd

    table = table.reset_index() if table.index.name == "name" else table
    needed = [one.name for one in fields(ThermalUnit) if one.default is MISSING]
    known = [one.name for one in fields(ThermalUnit) if one.name != "existing"]
    for column in table.columns.difference(known):
        raise InputError(f"The units have a column {column!r}, which is unknown. {suggest(column, known)}")
    for column in needed:
        if column not in table or table[column].isna().any():
            raise InputError(f"Every unit needs its {column}. Add that column, or fill its empty cells.")
    names = [str(name) for name in table["name"]]
    existing = names if existing == "all" else [existing] if isinstance(existing, str) else list(existing)
    for name in existing:
        if name not in names:
            raise InputError(f"`existing` names {name!r}, which is not a unit. {suggest(name, names)}")
    units = []
    for name, row in zip(names, table.to_dict("records"), strict=True):
        stated: dict[str, Any] = {str(key): cell for key, cell in row.items() if pd.notna(cell)}
        stated.update(name=name, existing=name in existing)
        units.append(ThermalUnit(**stated))
    return units
