"""Making and using hydrogen take turns: the limit that this sets on a step, its price, and an order of turns.

Where electricity must be got rid of, a linear programme would run the electrolyser and the fuel cell flat out together.
Letting them share each step's time instead is still a relaxation, and one that real turns come close to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from planning.hub.site import Design, Site
from planning.hub.steps import Steps


class TurnPrices(NamedTuple):
    """What the limit adds to each flow's price in each step, and what all of its room is worth in a year.

    ``sizes @ design`` are the three hydrogen parts of any design, as multiples of those that were priced. The room
    grows no faster than the largest of them.
    """

    per_kwh: np.ndarray
    yearly: float
    sizes: np.ndarray


class Turns:
    """One design's limit in each step, in kg: ``used + weight * made <= most_used_kg``."""

    def __init__(self, site: Site, steps: Steps, design: Design) -> None:
        self._steps = steps
        self._made_kg, self._used_kg = moved_kg(site, steps)
        owns = np.array([[flow.owner == position for position in range(len(design))] for flow in site.flows])
        rating_kw = steps.rating_kw.max(axis=1)
        each_kg = np.array([(self._made_kg * rating_kw) @ owns, (self._used_kg * rating_kw) @ owns, site.tank_kg])
        made_kg, used_kg, tank_kg = sizes_kg = each_kg @ design
        self._sizes, self._most_made_kg = each_kg / sizes_kg[:, None], min(made_kg, tank_kg)
        self.most_used_kg = np.minimum(min(used_kg, tank_kg), self._used_kg.max() * _room_kw(site, steps, design))
        self.weight = self.most_used_kg / self._most_made_kg

    def prices(self, per_kg: np.ndarray) -> TurnPrices:
        """Return what follows from the limit's price in each step."""
        takes_kg = self._used_kg[:, None] + np.outer(self._made_kg, self.weight)
        return TurnPrices(takes_kg * per_kg / self._steps.yearly_hours, float(per_kg @ self.most_used_kg), self._sizes)

    def making(self, kw: np.ndarray) -> np.ndarray:
        """Return the steps in which to make hydrogen, so that each way gets the share of time that it has in ``kw``."""
        made = self._made_kg @ kw / self._most_made_kg
        used = self._used_kg @ kw / np.maximum(self.most_used_kg, 1e-12)
        share = np.divide(made, made + used, out=np.ones_like(made), where=used > 0)
        return np.diff(np.floor(np.r_[0, share.cumsum()] + 0.5)) > 0


def moved_kg(site: Site, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Return the hydrogen that a kW of each flow makes in a step, and that it uses."""
    stored_kg = steps.step_h * site.column("hydrogen_kg")
    return np.maximum(stored_kg, 0), np.maximum(-stored_kg, 0)


def _room_kw(site: Site, steps: Steps, design: Design) -> np.ndarray:
    """Return the most that fuel cells can give in any design: what is taken, less what CHP units must give for heat."""
    limits_kw = site.counts(tuple(map(max, site.largest, design)))[:, None] * steps.rating_kw
    heat, electricity = site.column("heat"), site.column("electricity")
    sold_kw = limits_kw[(electricity < 0) & (site.column("hydrogen_kg") == 0)].sum(axis=0)
    lacking_kw = np.maximum(steps.heat_kw - limits_kw[electricity == 0].sum(axis=0), 0)
    most_heat = heat[electricity > 0].max(initial=0)
    return np.maximum(steps.electricity_kw + sold_kw - (lacking_kw / most_heat if most_heat else 0), 0)
