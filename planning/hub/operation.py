"""How a design is operated, and what that costs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from planning.curves import CurveCheck
from planning.hub.equipment import Gas, HubTurbine
from planning.hub.site import Design, Site
from planning.hub.steps import Steps
from planning.plans import within_cap

SHORT_KW = 1e-4
"""A smaller amount is the solver's rounding."""


@dataclass(frozen=True, eq=False)
class Operation:
    """A design with each flow's ``kw`` in each step, and where known the hydrogen held at each step's end."""

    site: Site
    steps: Steps
    design: Design
    kw: np.ndarray
    level_kg: np.ndarray | None = None

    def __post_init__(self) -> None:
        # Where gas costs nothing, nothing makes a solver use a fuel curve's better pieces first.
        kw = self.kw.copy()
        for rows in map(self.site.rows, self.site.fuels):
            limit_kw = self.site.counts(self.design)[rows, None] * self.steps.rating_kw[rows]
            kw[rows] = np.clip(kw[rows].sum(axis=0) - limit_kw.cumsum(axis=0) + limit_kw, 0, limit_kw)
        object.__setattr__(self, "kw", kw)

    @cached_property
    def unserved_kw(self) -> np.ndarray:
        """The heat and the electricity that each step misses, of shape (2, n_steps)."""
        heat = self.steps.heat_kw - self.site.column("heat") @ self.kw
        missed = np.array([heat, self.steps.electricity_kw - self.site.column("electricity") @ self.kw])
        return np.where(missed > SHORT_KW, missed, 0.0)

    @cached_property
    def yearly_kwh(self) -> np.ndarray:
        """Each flow's energy in a year."""
        return self.kw @ self.steps.yearly_hours

    @property
    def co2_t(self) -> float:
        """A year's emissions."""
        return float(self.site.column("co2_t") @ self.yearly_kwh)

    @cached_property
    def costs(self) -> dict[str, float]:
        """A year's cost, by part."""
        site, paid = self.site, (self.steps.price * self.kw) @ self.steps.yearly_hours
        return {
            "capital": float(site.yearly_capital @ self.design),
            "gas": float(site.column("gas") @ self.yearly_kwh) * (site.gas.price_per_kwh if site.gas else 0),
            "upkeep": float(site.column("upkeep") @ self.yearly_kwh),
            "grid": float(paid @ [flow.owner is None for flow in site.flows]),
        }

    @property
    def cost(self) -> float:
        """A year's cost."""
        return sum(self.costs.values())

    def yearly_gas_kwh(self, name: str) -> float:
        """Return the gas that all units of one name burn in a year."""
        return float((self.site.column("gas") * self.yearly_kwh)[self.site.rows(name)].sum())

    @cached_property
    def curves(self) -> dict[str, CurveCheck]:
        """Where each built unit with a fuel curve runs, if units of one name share their load for the least gas."""
        site, counts = self.site, dict(zip(self.site.names, self.design, strict=True))
        return {
            name: fuel.share(counts[name], self.kw[site.rows(name)].sum(axis=0), self.steps.yearly_hours)
            for name, fuel in site.fuels.items()
            if counts[name]
        }

    @cached_property
    def on_true_curves(self) -> tuple[float, float]:
        """A year's cost and CO2 with each fuel curve in place of its envelope."""
        more_kwh = sum(
            float(self.site.fuels[name].gas_kw(check.outputs) @ check.yearly_hours) - self.yearly_gas_kwh(name)
            for name, check in self.curves.items()
        )
        gas = self.site.gas or Gas(0)
        return self.cost + more_kwh * gas.price_per_kwh, self.co2_t + more_kwh * gas.co2_kg_per_kwh / 1000

    def holds(self, cap_t: float | None) -> bool:
        """Return whether every step is served within the cap."""
        return not self.unserved_kw.any() and within_cap(self.co2_t, cap_t)

    def table(self, index: pd.Index) -> pd.DataFrame:
        """Return a row for each step: the demands, each built unit's ``kw <name>``, and what is spilled or missed."""
        site, steps, counts = self.site, self.steps, self.site.counts(self.design)
        wind = [flow.owner in site.positions(HubTurbine) for flow in site.flows]
        columns = {"heat_kw": steps.heat_kw, "electricity_kw": steps.electricity_kw}
        for flow, count, kw in zip(site.flows, counts, self.kw, strict=True):
            if count:
                columns[f"kw {flow.name}"] = columns.get(f"kw {flow.name}", 0) + kw
        columns |= {
            "gas_kw": site.column("gas") @ self.kw,
            "curtailed_kw": np.maximum((counts[:, None] * steps.rating_kw - self.kw)[wind].sum(axis=0), 0),
            "surplus_heat_kw": np.maximum(site.column("heat") @ self.kw - steps.heat_kw, 0).round(9),
            "unserved_heat_kw": self.unserved_kw[0],
            "unserved_electricity_kw": self.unserved_kw[1],
        }
        return pd.DataFrame(columns if self.level_kg is None else columns | {"tank_kg": self.level_kg}, index)


def at_odds(site: Site, kw: np.ndarray) -> np.ndarray:
    """Return the steps in which hydrogen is both made and used."""
    hydrogen_kg = site.column("hydrogen_kg")
    return np.flatnonzero(np.minimum(kw[hydrogen_kg > 0].sum(axis=0), kw[hydrogen_kg < 0].sum(axis=0)) > SHORT_KW)
