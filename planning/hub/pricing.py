"""A design's best operation in all steps at once, without a solver, when CO2 and hydrogen have prices.

Prices make the steps independent, and each is a linear programme with two rows: heat and electricity. So every pair of
flows can be tried as the marginal pair, for all steps together. The prices of heat and electricity that result give a
bound which holds for every design.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from planning.hub.site import Design, Site
from planning.hub.steps import Steps
from planning.hub.turns import TurnPrices

# Surplus heat, unserved heat and unserved electricity, as (heat, electricity).
_SLACKS = np.array([[-1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


class Prices(NamedTuple):
    """The weight of money, and the prices of a kWh not served, a tonne of CO2, and a kg of hydrogen in each step."""

    money: float
    unserved: float
    co2: float = 0.0
    hydrogen: np.ndarray | float = 0.0
    turns: TurnPrices | None = None


class Cut(NamedTuple):
    """Every design that serves all steps has ``money * operating cost + co2 * co2_t >= constant + slopes @ design``.

    With ``turns``, the right-hand side is less by what their room is worth to that design.
    """

    money: float
    co2: float
    constant: float
    slopes: np.ndarray
    turns: TurnPrices | None = None

    def at(self, design: Design) -> float:
        """Return the right-hand side for a design."""
        room = self.turns.yearly * max(1, *self.turns.sizes @ design) if self.turns else 0
        return self.constant + float(self.slopes @ design - room)


def dispatch(site: Site, steps: Steps, design: Design, prices: Prices) -> tuple[np.ndarray, Cut]:
    """Return each flow's kW in each step at these prices, and the cut that touches there."""
    gives = np.column_stack([site.column("heat"), site.column("electricity")])
    cost = prices.money * steps.price + prices.co2 * site.column("co2_t")[:, None]
    cost -= site.column("hydrogen_kg")[:, None] * prices.hydrogen
    cost += prices.turns.per_kwh if prices.turns else 0
    built = site.counts(design) > 0
    limit_kw = (site.counts(design)[:, None] * steps.rating_kw)[built]
    slack_kw = 1 + np.array([gives[built, 0] @ limit_kw, steps.heat_kw, steps.electricity_kw])
    slack_cost = np.broadcast_to([[0.0], [prices.unserved], [prices.unserved]], slack_kw.shape)
    demand_kw = np.array([steps.heat_kw, steps.electricity_kw])
    chosen_kw, marginal = _solve(
        np.vstack([gives[built], _SLACKS]),
        np.vstack([cost[built], slack_cost]),
        np.vstack([limit_kw, slack_kw]),
        demand_kw,
    )
    kw = np.zeros(cost.shape)
    kw[built] = chosen_kw[: -len(_SLACKS)]

    # Weak duality: this is a bound for any marginal prices, so long as heat's is not negative.
    marginal[0] = np.maximum(marginal[0], 0)
    rents = (np.maximum(gives @ marginal - cost, 0) * steps.rating_kw) @ steps.yearly_hours
    constant = float((marginal * demand_kw).sum(axis=0) @ steps.yearly_hours)
    # A tank earns each rise in the price of hydrogen.
    worth = prices.hydrogen * steps.yearly_hours / steps.step_h
    slopes = -site.tank_kg * np.maximum(np.roll(worth, -1) - worth, 0).sum()
    for flow, rent in zip(site.flows, rents, strict=True):
        if flow.owner is None:
            constant -= rent
        else:
            slopes[flow.owner] -= rent
    return kw, Cut(prices.money, prices.co2, constant, slopes, prices.turns)


def _solve(gives: np.ndarray, cost: np.ndarray, limit: np.ndarray, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minimise ``cost @ x`` with ``gives.T @ x == demand`` and ``0 <= x <= limit`` by column; return x and duals."""
    # Unequal nudges leave no ties, so the marginal pair settles whether each other flow is off or at its limit.
    cost = cost + 1e-13 * (np.abs(cost).max() or 1) * np.log(np.arange(len(gives)) + np.pi)[:, None]
    amounts, duals = np.zeros(cost.shape), np.zeros(demand.shape)
    least_error, open_steps = np.full(cost.shape[1], np.inf), np.arange(cost.shape[1])
    # Pairs with the earliest last member come first, which leaves those with a slack to the end.
    for pair in map(list, sorted(itertools.combinations(range(len(gives)), 2), key=max)):
        if abs(np.linalg.det(gives[pair])) < 1e-12:
            continue
        inverse, costs, limits = np.linalg.inv(gives[pair]), cost[:, open_steps], limit[:, open_steps]
        marginal = inverse @ costs[pair]
        tried = np.where(gives @ marginal > costs, limits, 0.0)
        tried[pair] = 0
        wanted = inverse.T @ (demand[:, open_steps] - gives.T @ tried)
        tried[pair] = wanted.clip(0, limits[pair])
        error = np.abs(wanted - tried[pair]).sum(axis=0)
        better = error < least_error[open_steps]
        at = open_steps[better]
        amounts[:, at], duals[:, at], least_error[at] = tried[:, better], marginal[:, better], error[better]
        open_steps = open_steps[error > 1e-9]
    return amounts, duals
