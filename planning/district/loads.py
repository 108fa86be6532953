"""The buildings' loads: every step of the data, shuffled within blocks, or reduced to typical days."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from planning.reduction.aggregator import TimeAggregator
from planning.reduction.days import Days
from surrogate.errors import InputError

_CLUSTERING_STARTS = 30


@dataclass(frozen=True, eq=False)
class Loads:
    """Loads of shape (n_buildings, n_steps), and the ``hours`` of a year that each step stands for."""

    heat_kw: np.ndarray
    electricity_kw: np.ndarray
    hours: np.ndarray

    def __len__(self) -> int:
        return len(self.heat_kw)

    def take(self, buildings: np.ndarray | slice) -> Loads:
        """Return the loads of the buildings at these positions."""
        return Loads(self.heat_kw[buildings], self.electricity_kw[buildings], self.hours)

    def pooled(self, buildings: Iterable[int]) -> Loads:
        """Return the sum of some buildings' loads, as one building's."""
        heat_kw, electricity_kw = np.zeros((2, 1, len(self.hours)))
        for building in buildings:
            heat_kw += self.heat_kw[building]
            electricity_kw += self.electricity_kw[building]
        return Loads(heat_kw, electricity_kw, self.hours)


def permute(loads: Loads, block: int, seed: int) -> None:
    """Shuffle each building's steps in place, within blocks of ``block``. Its heat and electricity move together."""
    steps, generator = len(loads.hours), np.random.default_rng(seed)
    blocks = np.arange(-(-steps // block) * block).reshape(-1, block)
    for heat_kw, electricity_kw in zip(loads.heat_kw, loads.electricity_kw, strict=True):
        order = generator.permuted(blocks, axis=1).ravel()
        order = order[order < steps]
        heat_kw[:], electricity_kw[:] = heat_kw[order], electricity_kw[order]


def typical_loads(
    loads: Loads, count: int | str, step_h: float, peak_steps: Iterable[int], seed: int
) -> tuple[Loads, pd.DataFrame]:
    """Reduce the loads to ``count`` medoid days of the district's sums, and its peak days of heat and electricity.

    The medoids are scaled to keep each building's yearly totals. The ``peak_steps`` that they lack are appended with
    no weight: they cost nothing, but have to be served.

    Returns
    -------
    Loads
    DataFrame
        For each typical day: its position (``day``), the ``days`` it stands for, and if it is a ``peak``.
    """
    per_day = round(24 / step_h)
    if not per_day or len(loads.hours) % per_day:
        raise InputError(
            f"Typical days need whole days, but there are {len(loads.hours)} steps of {step_h:g} h. "
            "Pass the loads through cut_days first."
        )
    sums = np.stack([loads.heat_kw.sum(axis=0), loads.electricity_kw.sum(axis=0)], axis=1).reshape(-1, per_day, 2)
    if not isinstance(count, str):
        count = min(count, len(np.unique(sums, axis=0)))
    grouping = TimeAggregator(
        count, representative="medoid", peak_days=True, method="alternating", n_init=_CLUSTERING_STARTS
    ).set_params(random_state=seed)
    with warnings.catch_warnings():
        # Fewer clusters than were asked for then hold every day exactly.
        warnings.filterwarnings("ignore", "With the peak days set apart")
        grouping.fit(Days(sums, ("heat", "electricity"), pd.RangeIndex(len(sums)), float(step_h)))
    misfit = np.abs(sums - grouping.cluster_centers_[:, None]).sum(axis=(2, 3))
    days = np.where(grouping.labels_ == np.arange(len(misfit))[:, None], misfit, np.inf).argmin(axis=1)
    table = pd.DataFrame({"day": days, "days": grouping.counts_, "peak": np.isin(days, grouping.peak_days_)})

    steps = (days[:, None] * per_day + np.arange(per_day)).ravel()
    hours = loads.hours[steps] * grouping.counts_.repeat(per_day)
    scaled = grouping.counts_.repeat(per_day) > 1
    extra = np.setdiff1d(np.fromiter(peak_steps, dtype=int), steps[~scaled])
    heat_kw, electricity_kw = (
        np.hstack([_keep_totals(load, load[:, steps], loads.hours, hours, scaled), load[:, extra]])
        for load in (loads.heat_kw, loads.electricity_kw)
    )
    return Loads(heat_kw, electricity_kw, np.concatenate([hours, np.zeros(len(extra))])), table


def _keep_totals(
    year: np.ndarray, typical: np.ndarray, year_hours: np.ndarray, hours: np.ndarray, scaled: np.ndarray
) -> np.ndarray:
    held = typical[:, scaled] @ hours[scaled]
    wanted = year @ year_hours - typical[:, ~scaled] @ hours[~scaled]
    factor = np.divide(wanted, held, out=np.ones_like(held), where=held > 0).clip(0)
    return np.where(scaled, np.minimum(typical * factor[:, None], year.max(axis=1, keepdims=True)), typical)
