"""What is known of a demand, and the chance that several are met together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from surrogate.errors import InputError


def _with_slack(supply: float) -> float:
    """A plan often supplies exactly one of the samples, give or take a solver's rounding."""
    return supply + 1e-9 * abs(supply) + 1e-7


@dataclass(frozen=True)
class Normal:
    """A normal distribution.

    Examples
    --------
    >>> demand = Normal(mean=100, std=10)
    >>> round(demand.quantile(0.975), 1), demand.chance_met(100), round(demand.shortfall(100), 2)
    (119.6, 0.5, 3.99)
    """

    mean: float
    std: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 <= self.std < math.inf):
            raise InputError(f"{self} needs a finite mean, and a standard deviation of 0 or more.")

    def quantile(self, probability: float) -> float:
        """Return the least supply that is enough with this probability."""
        return self.mean + self.std * float(ndtri(probability))

    def chance_met(self, supply: float) -> float:
        """Return the probability that a supply is enough."""
        return float(ndtr((supply - self.mean) / self.std) if self.std else _with_slack(supply) >= self.mean)

    def shortfall(self, supply: float) -> float:
        """Return the expected demand beyond a supply."""
        if not self.std:
            return max(self.mean - supply, 0.0)
        score = (supply - self.mean) / self.std
        return self.std * (math.exp(-score * score / 2) / math.sqrt(2 * math.pi) - score * float(ndtr(-score)))


class Samples:
    """Observed demands, each equally likely. Missing values are left out.

    Samples with the same index, such as the columns of one frame, are taken to have occurred together.

    Examples
    --------
    >>> demand = Samples([90, 100, 110, 140])
    >>> demand.quantile(0.7), demand.chance_met(100), demand.shortfall(100)
    (110.0, 0.5, 12.5)
    """

    def __init__(self, observed: Any) -> None:
        self.observed = pd.Series(observed, dtype=float)
        self.values = np.sort(self.observed.dropna().to_numpy())
        if not len(self.values) or np.isinf(self.values).any():
            named = "" if self.observed.name is None else f" of {self.observed.name!r}"
            raise InputError(f"The samples{named} must hold at least one number, and none infinite.")
        self.mean, self.std = float(self.values.mean()), float(self.values.std())

    def quantile(self, probability: float) -> float:
        """Return the least sample that is enough with this probability."""
        return float(self.values[max(math.ceil(probability * len(self.values) - 1e-9), 1) - 1])

    def chance_met(self, supply: float) -> float:
        """Return the share of the samples that a supply meets."""
        return float((self.values <= _with_slack(supply)).mean())

    def shortfall(self, supply: float) -> float:
        """Return the mean demand beyond a supply."""
        return float((self.values - supply).clip(0).mean())


def observed_together(distributions: Mapping[str, Normal | Samples]) -> list[pd.DataFrame]:
    """Return the complete rows of each set of samples that share an index. Other demands count as independent."""
    sets: list[tuple[pd.Index, dict[str, np.ndarray]]] = []
    for name, one in distributions.items():
        if isinstance(one, Samples):
            for index, columns in sets:
                if index.equals(one.observed.index):
                    columns[name] = one.observed.to_numpy()
                    break
            else:
                sets.append((one.observed.index, {name: one.observed.to_numpy()}))
    tables = [pd.DataFrame(columns).dropna() for _, columns in sets]
    return [table for table in tables if table.shape[1] > 1 and len(table)]


def reliability(distributions: Mapping[str, Normal | Samples], supply: Mapping[str, float]) -> float:
    """Return the probability that all demands are met."""
    tables = observed_together(distributions)
    joint = [(table <= [_with_slack(supply[name]) for name in table]).all(axis=1).mean() for table in tables]
    apart = [one.chance_met(supply[name]) for name, one in distributions.items() if not any(name in t for t in tables)]
    return float(math.prod([*joint, *apart]))
