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
