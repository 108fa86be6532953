"""The days on which a design is operated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Days of demand and of one turbine's output, both of shape (n_days, n_steps).

    A day of probability zero must be served, but adds nothing to cost or emissions.
    """

    names: tuple[str, ...]
    probabilities: np.ndarray
    demand_mw: np.ndarray
    turbine_mw: np.ndarray
    step_h: float

    def __len__(self) -> int:
        return len(self.names)

    @property
    def n_steps(self) -> int:
        """The steps in a day."""
        return self.demand_mw.shape[1]

    def one(self, name: str, demand_mw: np.ndarray, turbine_mw: np.ndarray) -> Scenarios:
        """Return a single, certain day with these days' step."""
        return Scenarios((name,), np.ones(1), demand_mw[None], turbine_mw[None], self.step_h)

    def day(self, position: int) -> Scenarios:
        """Return one of the days, as if it were certain."""
        return self.one(self.names[position], self.demand_mw[position], self.turbine_mw[position])

    def mean(self) -> Scenarios:
        """Return the expected day."""
        return self.one("the mean day", self.probabilities @ self.demand_mw, self.probabilities @ self.turbine_mw)

    def worst(self) -> Scenarios:
        """Return each step's highest demand, with no wind."""
        return self.one("the worst day", self.demand_mw.max(axis=0), np.zeros(self.n_steps))

    def also_serving(self, other: Scenarios, positions: Sequence[int]) -> Scenarios:
        """Return these days and, with no probability, some of the ``other``."""
        chosen = list(positions)
        return Scenarios(
            (*self.names, *(other.names[position] for position in chosen)),
            np.append(self.probabilities, np.zeros(len(chosen))),
            np.vstack([self.demand_mw, other.demand_mw[chosen]]),
            np.vstack([self.turbine_mw, other.turbine_mw[chosen]]),
            self.step_h,
        )

    def pooled(self, most: int) -> tuple[Scenarios, np.ndarray]:
        """Return at most so many means of like days, and each day's share of each, shaped (n_pools, n_days)."""
        if len(self) <= most:
            return self, np.eye(len(self))
        # Wind counts as if there were turbines for half of the demand.
        turbines = self.demand_mw.max() / 2 / (self.turbine_mw.max() or 1)
        pools = _like_rows(np.hstack([self.demand_mw, turbines * self.turbine_mw]), self.probabilities, most)
        weights = np.zeros((len(pools), len(self)))
        for pool, days in enumerate(pools):
            weights[pool, days] = self.probabilities[days]
        probabilities = weights.sum(axis=1)
        shares = weights / probabilities[:, None]
        names = tuple(f"pool {pool + 1}" for pool in range(len(pools)))
        return Scenarios(names, probabilities, shares @ self.demand_mw, shares @ self.turbine_mw, self.step_h), shares


def _like_rows(points: np.ndarray, weights: np.ndarray, most: int) -> list[np.ndarray]:
    """Group the rows that have any weight, by halving the widest group across its longest axis again and again."""

    def measured(rows: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        centred = points[rows] - np.average(points[rows], axis=0, weights=weights[rows])
        _, widths, axes = np.linalg.svd(centred * np.sqrt(weights[rows, None]), full_matrices=False)
        beyond = centred @ axes[0] > 0
        return widths[0] * (0 < beyond.sum() < len(rows)), rows, beyond

    groups = [measured(np.flatnonzero(weights))]
    while len(groups) < most and groups[-1][0]:
        _, rows, beyond = groups.pop()
        groups = sorted([*groups, measured(rows[beyond]), measured(rows[~beyond])], key=lambda group: group[0])
    return [rows for _, rows, _ in groups]
