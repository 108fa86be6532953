"""A cost that no placing of plants can beat, from a price on heat.

Let every building buy and sell heat at one price in each step, whichever way its pipes point. Each then sizes its
CHP unit alone, which `Savings` does exactly, and the sum of their costs is a Lagrangian bound: valid at any prices.
The prices that make it highest are sought on a smoothed copy of the problem, whose errors can only weaken it.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from planning.district.loads import Loads
from planning.district.savings import Savings
from planning.district.terms import Terms
from planning.solver import Deadline

_SIZES_A_TIER = 8
_MOST_BUILDING_STEPS = 25_000
_SMOOTHING = (3e-2, 6e-3, 1e-3)
_ITERATIONS = 60


def lower_bound(loads: Loads, terms: Terms, deadline: Deadline, opt_out: np.ndarray | None = None) -> float:
    """Return a bound on the cost of plants and operation, pipes aside.

    With ``opt_out``, each building may instead stay out of the market for heat at that cost.
    """
    total_kw = loads.heat_kw.sum(axis=0)
    peak, ratio = int(total_kw.argmax()), terms.heat_per_electricity
    if not total_kw[peak]:
        return terms.present_value * terms.prices.buy_per_kwh * float(loads.electricity_kw.sum(axis=0) @ loads.hours)
    # Capacity is traded too, at the least that a boiler's useful kW can cost.
    capacity_price = min(tier.cost_per_kw * max(1, tier.from_kw / total_kw[peak]) for tier in terms.boiler_tiers)
    fixed = terms.present_value * terms.prices.buy_per_kwh * loads.electricity_kw @ loads.hours
    fixed += capacity_price * loads.heat_kw[:, peak]
    limits = np.full(len(loads), np.inf) if opt_out is None else opt_out - fixed
    heat_per_kwh = _find_prices(loads, terms, capacity_price, limits, deadline)

    gains, most_kw = np.zeros(len(loads)), total_kw / ratio
    for tier in terms.chp_tiers:
        margin, largest_kw = terms.margin_per_kwh(tier.efficiency, heat_per_kwh), tier.largest_kw(most_kw[peak])
        for building, electricity_kw in enumerate(loads.electricity_kw):
            savings = Savings(terms, margin, loads.hours, electricity_kw, most_kw)
            sizes_kw = np.unique(np.append(savings.corners_kw(), [0, np.inf]).clip(tier.from_kw, largest_kw))
            gain = (
                terms.present_value * savings.yearly(sizes_kw) - (tier.cost_per_kw - ratio * capacity_price) * sizes_kw
            )
            gains[building] = max(gains[building], gain.max())
    in_market = terms.present_value * loads.heat_kw @ (loads.hours * heat_per_kwh) - gains
    return float((fixed + np.minimum(in_market, limits)).sum())


def _find_prices(
    loads: Loads, terms: Terms, capacity_price: float, limits: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """Return the price of heat in each step. Among very many steps, those of like load share one."""
    order = np.flatnonzero(loads.hours)
    order = order[loads.heat_kw.sum(axis=0)[order].argsort()]
    batches = np.array_split(order, min(len(order), max(_MOST_BUILDING_STEPS // len(loads), 100)))
    prices = np.full(len(loads.hours), terms.boiler_heat_per_kwh)
    if not terms.chp_tiers:
        return prices
    heat_kw, electricity_kw = (
        np.column_stack([load[:, batch].mean(axis=1) for batch in batches])
        for load in (loads.heat_kw, loads.electricity_kw)
    )
    hours = np.array([loads.hours[batch].sum() for batch in batches])
    market = _Market(Loads(heat_kw, electricity_kw, hours), terms, capacity_price, limits)
    discounts = np.zeros(len(batches))
    for smoothing in _SMOOTHING:
        if not deadline.passed:
            bounds, options = [(0, None)] * len(batches), {"maxiter": _ITERATIONS, "ftol": 1e-9, "gtol": 1e-9}
            discounts = minimize(
                market.loss, discounts, (smoothing,), "L-BFGS-B", True, bounds=bounds, options=options
            ).x
    for batch, price in zip(batches, market.prices(discounts), strict=True):
        prices[batch] = price
    return prices


class _Market:
    """The bound on a grid of sizes, with soft choices."""

    def __init__(self, loads: Loads, terms: Terms, capacity_price: float, limits: np.ndarray) -> None:
        self._loads, self._terms, self._limits = loads, terms, limits
        total_kw, tiers = loads.heat_kw.sum(axis=0), terms.chp_tiers
        most_kw = total_kw / terms.heat_per_electricity
        tops_kw = [tier.largest_kw(most_kw.max()) or 1.0 for tier in tiers]
        sizes_kw = np.geomspace(
            [t.from_kw or top / 50 for t, top in zip(tiers, tops_kw, strict=True)], tops_kw, _SIZES_A_TIER
        ).T
        per_kw = np.array([[tier.cost_per_kw] for tier in tiers]) - terms.heat_per_electricity * capacity_price
        self._capital = per_kw * sizes_kw
        # A unit offers two blocks, as in `MeritOrder`. Axes: building, tier, size, step.
        lowest_kw, own_kw = terms.min_load * sizes_kw[..., None], loads.electricity_kw[:, None, None]
        highest_kw = np.minimum(sizes_kw[..., None], most_kw) * (lowest_kw <= most_kw)
        self._first_kw = np.minimum(np.maximum(own_kw, lowest_kw), highest_kw)
        self._rest_kw = highest_kw - self._first_kw
        self._bonus = terms.prices.spread_per_kwh * np.minimum(own_kw / self._first_kw.clip(1e-9), 1)
        self._weights = terms.present_value * loads.hours
        self._price_scale = terms.prices.buy_per_kwh + terms.boiler_heat_per_kwh or 1.0
        self._cost_scale = self._price_scale * float(total_kw @ self._weights) or 1.0
        # In these units every step's price matters about equally, which is what the optimiser assumes.
        share = self._weights * (total_kw + total_kw.mean() / 20) * self._price_scale / self._cost_scale
        self._unit = self._price_scale / np.sqrt(share.clip(1e-12)) / 30

    def prices(self, discounts: np.ndarray) -> np.ndarray:
        """Return the prices of heat that lie these many units below a boiler's."""
        return self._terms.boiler_heat_per_kwh - self._unit * discounts

    def loss(self, discounts: np.ndarray, smoothing: float) -> tuple[float, np.ndarray]:
        """Return the smoothed bound, negated and scaled, and its gradient."""
        terms, heat_kw, prices = self._terms, self._loads.heat_kw, self.prices(discounts)
        width, softness = smoothing * self._price_scale * 2, smoothing * self._cost_scale / len(heat_kw) / 10
        on_sales = terms.margin_per_kwh([[[tier.efficiency]] for tier in terms.chp_tiers], prices)
        on_sales -= terms.prices.spread_per_kwh
        (first_runs, first_gain), (rest_runs, rest_gain) = _soft(on_sales + self._bonus, width), _soft(on_sales, width)
        gains = (self._first_kw * first_gain + self._rest_kw * rest_gain) @ self._weights - self._capital
        bills = heat_kw @ (self._weights * prices)
        options = (
            np.column_stack([bills - self._limits, np.zeros_like(bills), gains.reshape(len(bills), -1)]) / softness
        )
        chosen = softmax(options, axis=1)
        made_kw = chosen[:, 2:].ravel() @ (self._first_kw * first_runs + self._rest_kw * rest_runs).reshape(
            -1, len(prices)
        )
        lacking_kw = (1 - chosen[:, 0]) @ heat_kw - terms.heat_per_electricity * made_kw
        bound = (bills - softness * logsumexp(options, axis=1)).sum()
        return -bound / self._cost_scale, self._weights * lacking_kw * self._unit / self._cost_scale


def _soft(margin: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how far a block runs and what a kWh of it gains, with the step at a margin of zero made a ramp."""
    runs = (margin / width + 0.5).clip(0, 1)
    return runs, runs * (margin + width / 2 * (1 - runs))
