"""The steps in which a hub is operated: the real ones, or a few that stand for many."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from planning.checks import clock_time, day_names
from planning.economics import HOURS_A_YEAR
from planning.hub.equipment import HubTurbine, Tank
from planning.hub.site import BOUGHT, SOLD, Site
from planning.reduction.days import Days
from surrogate.errors import InputError

_UNLIMITED_KW = 1e7


@dataclass(frozen=True, eq=False)
class Steps:
    """Demands of shape (n_steps,), and each flow's limit for one unit and price per kWh, of shape (n_flows, n_steps).

    A step lasts ``step_h``, and counts for ``yearly_hours`` in cost and CO2.
    """

    yearly_hours: np.ndarray
    heat_kw: np.ndarray
    electricity_kw: np.ndarray
    rating_kw: np.ndarray
    price: np.ndarray
    step_h: float

    def __len__(self) -> int:
        return len(self.yearly_hours)

    def take(self, positions: np.ndarray) -> Steps:
        """Return the steps at these positions."""
        arrays = self.yearly_hours, self.heat_kw, self.electricity_kw, self.rating_kw, self.price
        hours, heat_kw, electricity_kw, rating_kw, price = (array[..., positions] for array in arrays)
        return Steps(hours, heat_kw, electricity_kw, rating_kw, price, self.step_h)

    def for_a_year(self) -> Steps:
        """Return these steps, weighted to fill a year."""
        return replace(self, yearly_hours=self.yearly_hours * HOURS_A_YEAR / self.yearly_hours.sum())

    def means(self, groups: np.ndarray) -> Steps:
        """Return a step for each group, numbered from 0: the weighted mean of its members."""
        hours = np.bincount(groups, self.yearly_hours)
        shares = csr_array((self.yearly_hours / hours[groups], (np.arange(len(self)), groups)))
        arrays = self.heat_kw, self.electricity_kw, self.rating_kw, self.price
        heat_kw, electricity_kw, rating_kw, price = (array @ shares for array in arrays)
        return Steps(hours, heat_kw, electricity_kw, rating_kw, price, self.step_h)


def real_steps(site: Site, days: Days) -> Steps:
    """Return every step of the data, weighted to fill a year."""
    count = days.values[:, :, 0].size

    def series(source: float | str | None) -> np.ndarray:
        if isinstance(source, str):
            return days[source].ravel() if source in days.names else np.zeros(count)
        return np.full(count, float(source or 0))

    gas_price = site.gas.price_per_kwh if site.gas else 0.0
    ratings, prices = [], []
    for flow in site.flows:
        if flow.owner is not None:
            unit = site.equipment[flow.owner]
            assert not isinstance(unit, Tank)
            ratings.append(
                unit.power_kw(series("wind_speed")) if isinstance(unit, HubTurbine) else series(flow.share * unit.kw)
            )
            prices.append(series(flow.upkeep + flow.gas * gas_price))
        elif site.grid:
            ratings.append(series(_UNLIMITED_KW if site.grid.max_kw is None else site.grid.max_kw))
            prices.append(series(site.grid.buy_per_kwh) if flow.name == BOUGHT else -series(site.grid.sell_per_kwh))
    shape = len(site.flows), count
    hours, price = np.full(count, HOURS_A_YEAR / count), np.reshape(prices, shape)
    if (gains := price[site.rows(BOUGHT)].sum(axis=0) + price[site.rows(SOLD)] < 0).any():
        raise InputError(
            f"The grid's sell_per_kwh is above its buy_per_kwh at {name_step(days, int(gains.argmax()))}, so buying "
            "and selling at once would pay. Check the two prices."
        )
    return Steps(hours, series("heat_kw"), series("electricity_kw"), np.reshape(ratings, shape), price, days.step_h)


def name_step(days: Days, position: int) -> str:
    """Return a step of the data as a message names it."""
    day, step = divmod(position, days.values.shape[1])
    return f"{clock_time(step, days.step_h)} on {day_names(days)[day]}"
