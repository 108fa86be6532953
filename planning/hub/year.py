"""Fixed designs, operated on every step of the data."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from planning.hub.operation import Operation
from planning.hub.pricing import Cut, Prices, dispatch
from planning.hub.site import Design, Site
from planning.hub.steps import Steps
from planning.hub.storage import StoredYear, Trial
from planning.plans import within_cap
from planning.solver import Deadline, SolverOptions

# The cap outranks cost, and demand outranks the cap, each by this factor.
_CAP_RANK, _DEMAND_RANK = 1000, 100
_MOST_PRICES = 60


class Year:
    """Serves as much as a design can, then keeps the cap as well as it can, then spends as little as it can."""

    def __init__(self, site: Site, steps: Steps, options: SolverOptions) -> None:
        self.site, self.steps, self._options = site, steps, options
        dearest = np.abs(steps.price).max(initial=0) or 1.0
        dirtiest = site.column("co2_t").max(initial=0) or 1.0
        self._penalties = Prices(1.0, _DEMAND_RANK * _CAP_RANK * dearest, _CAP_RANK * dearest / dirtiest)

    def operate(self, design: Design, cap_t: float | None, deadline: Deadline) -> Trial | None:
        """Return how a design does, or None if the time runs out."""
        if not self.site.stores(design):
            operation, prices = self._without_storage(design, cap_t)
            return Trial(operation, operation, prices)
        return None if deadline.passed else self._stored.operate(design, cap_t, deadline)

    def cut(self, design: Design, prices: Prices) -> Cut:
        """Return the cut that touches a design at any prices."""
        return dispatch(self.site, self.steps, design, prices)[1]

    @cached_property
    def _stored(self) -> StoredYear:
        return StoredYear(self.site, self.steps, self._options, self._penalties)

    def _without_storage(self, design: Design, cap_t: float | None) -> tuple[Operation, Prices]:
        """Find the price of CO2 at which a dirtier and a cleaner operation are equally good, and mix the two."""
        idle_hydrogen = self.site.without_hydrogen(design)

        def at_price(co2: float) -> Operation:
            kw, _ = dispatch(self.site, self.steps, idle_hydrogen, self._penalties._replace(co2=co2))
            return Operation(self.site, self.steps, design, kw)

        dirty = at_price(0.0)
        if cap_t is None or within_cap(dirty.co2_t, cap_t):
            return dirty, self._penalties._replace(co2=0.0)
        clean = at_price(self._penalties.co2)
        if clean.co2_t >= cap_t:
            return clean, self._penalties
        for _ in range(_MOST_PRICES):
            price = (clean.cost - dirty.cost) / (dirty.co2_t - clean.co2_t)
            between, level = at_price(price), dirty.cost + price * dirty.co2_t
            if between.cost + price * between.co2_t >= level - 1e-9 * abs(level):
                break
            dirty, clean = (between, clean) if between.co2_t > cap_t else (dirty, between)
        share = (cap_t - clean.co2_t) / (dirty.co2_t - clean.co2_t)
        return replace(clean, kw=clean.kw + share * (dirty.kw - clean.kw)), self._penalties._replace(co2=max(price, 0))
