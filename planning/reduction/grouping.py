"""Typical days for given weights, and the sweeps that choose the weights and the number of clusters."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.metrics import davies_bouldin_score

from planning.reduction.accuracy import measure, trapezoid_h
from planning.reduction.base import count_distinct, spread
from planning.reduction.partition.losses import LOSSES, MedoidLoss
from planning.reduction.partition.search import Search
from surrogate.progress import task

if TYPE_CHECKING:
    from planning.reduction.aggregator import TimeAggregator

_PARETO_WEIGHTS = np.arange(2, 10) / 10
_ACCEPTED_DURATION_ERROR = 0.1


@dataclass(frozen=True)
class Grouping:
    """One answer; see the attributes of `TimeAggregator`."""

    labels: np.ndarray
    curves: np.ndarray
    error: float
    bound: float
    timed_out: bool
    errors: pd.DataFrame


class Grouper:
    """Turns days into points whose plain distances are the weighted error, and groups them as ``settings`` asks."""

    def __init__(self, settings: TimeAggregator, weights: np.ndarray, method: str, seed: int) -> None:
        days, peaks = settings.days_, settings.peak_days_.tolist()
        self.days, self.weights = days, weights
        self._loss, self._representative = LOSSES[settings.distance], settings.representative
        power = self._loss.power
        scale = spread(days.values) if settings.normalize else 1.0
        self.step_weights = trapezoid_h(days)[:, None] * weights / scale**power
        weighted = days.values * self.step_weights ** (1 / power)
        self._points = points = weighted.reshape(len(days), -1)
        loss = self._loss
        if self._representative == "medoid":
            points, loss = np.arange(len(days))[:, None], MedoidLoss(loss.distances(points, points))
        self._search = Search(points, loss, settings.sequence, peaks, method, seed, settings.solver)
        self.method = self._search.method
        others = np.delete(weighted, peaks, axis=0)
        self.most_clusters = max(len(others) if settings.sequence else count_distinct(others), 1)

    def group(self, count: int, starts: int) -> Grouping:
        """Return the typical days for ``count`` clusters, or for as many as the days that are not peaks can fill."""
        labels, bound, timed_out = self._search.split(min(count, self.most_clusters), starts)
        values = self.days.values
        if self._representative == "medoid":
            curves = values[self._search.loss.centres(self._search.points, labels)[:, 0]]
        else:
            centred = {"median": LOSSES["absolute"], "mean": LOSSES["squared"]}.get(self._representative, self._loss)
            curves = centred.centres(values, labels)
        error = float((self.step_weights * np.abs(values - curves[labels]) ** self._loss.power).sum())
        return Grouping(labels, curves, error, min(bound, error), timed_out, measure(self.days, curves[labels]))

    def score(self, counts: Iterable[int], starts: int) -> pd.DataFrame:
        """Return the error, the worst attribute's duration-curve error and the Davies-Bouldin index of each count."""
        possible = [count for count in counts if count <= self.most_clusters]
        rows = []
        with task("Comparing numbers of clusters", len(possible)) as advance:
            for count in possible:
                one = self.group(count, starts)
                defined = 1 < len(one.curves) < len(self.days)
                separation = davies_bouldin_score(self._points, one.labels) if defined else np.nan
                rows.append((one.error, one.errors["duration_curve"][self.weights > 0].max(), separation))
                advance()
        columns = ["error", "duration_curve", "davies_bouldin"]
        return pd.DataFrame(rows, index=pd.Index(possible, name="clusters"), columns=columns)


def choose_count(scores: pd.DataFrame) -> int:
    """Return the count whose clusters are best separated among those that keep the duration curves.

    If none keeps them, return the one that comes nearest.
    """
    accepted = scores[scores["duration_curve"] <= _ACCEPTED_DURATION_ERROR]
    if accepted.empty:
        return int(scores["duration_curve"].idxmin())
    return int(accepted["davies_bouldin"].fillna(np.inf).idxmin())


def pareto_weights(attributes: int) -> np.ndarray:
    """Return a row of weights for each point of the sweep. The other attributes share what the first leaves."""
    others = np.round((1 - _PARETO_WEIGHTS) / (attributes - 1), 12)
    return np.column_stack([_PARETO_WEIGHTS, *[others] * (attributes - 1)])


def distances_to_utopia(errors: np.ndarray) -> np.ndarray:
    """Return each row's distance from the least of every column, on axes that run from 0 to 1.

    Examples
    --------
    >>> distances_to_utopia(np.array([[0, 500], [3, 400], [10, 0]])).round(2).tolist()
    [1.0, 0.85, 1.0]
    """
    span = np.ptp(errors, axis=0)
    return np.linalg.norm((errors - errors.min(axis=0)) / np.where(span > 0, span, 1), axis=1)
