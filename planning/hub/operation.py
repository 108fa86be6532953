"""How a design is operated, and what that costs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from planning.hub.equipment import HubTurbine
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
