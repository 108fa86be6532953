"""The measures of error, each with the closed forms that the methods need."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.distance import cdist


class Loss(ABC):
    """The cost of a cluster: the summed distance of its points, the rows of a matrix, from its best centre."""

    power: int
    metric: str

    def distances(self, centres: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the distance from each centre (rows) to each point (columns)."""
        return cdist(centres, points, self.metric)

    def centres(self, points: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return each cluster's best centre."""
        return np.stack([self.centre(points[labels == cluster]) for cluster in range(labels.max() + 1)])

    def cost(self, points: np.ndarray, labels: np.ndarray) -> float:
        """Return the summed cost of the clusters."""
        return float(self.distances(self.centres(points, labels), points)[labels, np.arange(len(points))].sum())

    @abstractmethod
    def centre(self, members: np.ndarray) -> np.ndarray:
        """Return the point that is nearest to all ``members`` together."""

    @abstractmethod
    def margins(self, members: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each point's distance from a cluster, what its joining costs, and what its leaving saves.

        The last two allow for the centre's move where that has a closed form.
        """

    @abstractmethod
    def run_costs(self, points: np.ndarray) -> np.ndarray:
        """Return the cost of ``points[start:stop]`` at ``[start, stop]``, infinite unless ``start < stop``."""

    @abstractmethod
    def subset_costs(self, points: np.ndarray) -> np.ndarray:
        """Return the cost of every subset, at the index whose bits say which points it holds."""


class AbsoluteLoss(Loss):
    """Absolute differences, whose best centre is the median."""

    power = 1
    metric = "cityblock"

    def centre(self, members: np.ndarray) -> np.ndarray:
        return np.median(members, axis=0)

    def margins(self, members: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ordered = np.sort(members, axis=0)
        size = len(members)
        middle = ordered[(size - 1) // 2 : size // 2 + 1]
        to_middle = self.distances(middle, points)
        if size % 2:
            return to_middle[0], to_middle[0], to_middle[0]
        # Anything between the two middle values is a median: a newcomer pays to the nearer, a leaver saves the farther.
        distance = (to_middle[0] + to_middle[1]) / 2
        play = (middle[1] - middle[0]).sum() / 2
        return distance, distance - play, distance + play

    def run_costs(self, points: np.ndarray) -> np.ndarray:
        # A point that joins a run, or completes one, of odd length adds its distance from that odd run's median.
        count, width = points.shape
        series = np.ascontiguousarray(points.T)
        costs = np.full((count + 1, count + 1), np.inf)
        running = np.zeros(count + 1)
        for length in range(1, count + 1):
            starts = np.arange(count - length + 1)
            if length % 2:
                # SciPy's fast filter takes one dimension; the windows that straddle two series are cut off.
                medians = median_filter(series.ravel(), size=length).reshape(width, count)[:, length // 2 :]
            running = running[:-1] + np.abs(series[:, length - 1 :] - medians[:, : len(starts)]).sum(axis=0)
            costs[starts, starts + length] = running
        return costs

    def subset_costs(self, points: np.ndarray) -> np.ndarray:
        # In each coordinate, the gap between two neighbouring values is crossed by the members on its emptier side:
        # (size - |members below - members above|) / 2 of them.
        ranks = points.argsort(axis=0).argsort(axis=0)
        below = ranks[:, None, :] <= np.arange(len(points) - 1)[None, :, None]
        sides, same_split = np.unique(np.where(below, 1, -1).reshape(len(points), -1), axis=1, return_inverse=True)
        gaps = np.bincount(same_split.ravel(), np.diff(np.sort(points, axis=0), axis=0).ravel())
        half = len(points) // 2
        first, second = subset_sums(sides[:half].astype(np.int8)), subset_sums(sides[half:].astype(np.int8))
        imbalance = np.concatenate([np.abs(first + rest) @ gaps for rest in second])
        return np.maximum(subset_sums(np.full(len(points), gaps.sum())) - imbalance, 0) / 2


class SquaredLoss(Loss):
    """Squared differences, whose best centre is the mean."""

    power = 2
    metric = "sqeuclidean"

    def centre(self, members: np.ndarray) -> np.ndarray:
        return members.mean(axis=0)

    def margins(self, members: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size = len(members)
        distance = self.distances(self.centre(members)[None], points)[0]
        return distance, distance * (size / (size + 1)), distance * (size / max(size - 1, 1))

    def run_costs(self, points: np.ndarray) -> np.ndarray:
        count = len(points)
        costs = np.full((count + 1, count + 1), np.inf)
        for start in range(count):
            shifted = points[start:] - points[start]  # Keeps the difference of the two sums accurate.
            squared_sums = (shifted.cumsum(axis=0) ** 2).sum(axis=1) / np.arange(1, count - start + 1)
            costs[start, start + 1 :] = np.maximum((shifted**2).sum(axis=1).cumsum() - squared_sums, 0)
        return costs

    def subset_costs(self, points: np.ndarray) -> np.ndarray:
        # The cost is the sum of the squared distances between all pairs, divided by the size.
        between = self.distances(points, points)
        pairs = np.zeros(1)
        for newest in range(len(points)):
            pairs = np.concatenate([pairs, pairs + subset_sums(between[newest, :newest])])
        return pairs / np.maximum(subset_sums(np.ones(len(points))), 1)


class MedoidLoss(Loss):
    """Distances to a centre that is one of the members. A point is a row that holds its position in ``between``."""

    def __init__(self, between: np.ndarray) -> None:
        self._between = between

    def distances(self, centres: np.ndarray, points: np.ndarray) -> np.ndarray:
        return self._between[centres[:, 0]][:, points[:, 0]]

    def centre(self, members: np.ndarray) -> np.ndarray:
        return members[self.distances(members, members).sum(axis=1).argmin()]

    def margins(self, members: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        distance = self.distances(self.centre(members)[None], points)[0]
        return distance, distance, distance

    def run_costs(self, points: np.ndarray) -> np.ndarray:
        count, between = len(points), self.distances(points, points)
        costs = np.full((count + 1, count + 1), np.inf)
        for start in range(count):
            to_each = between[start:, start:].cumsum(axis=0)
            costs[start, start + 1 :] = to_each.min(axis=1, where=np.tri(count - start, dtype=bool), initial=np.inf)
        return costs

    def subset_costs(self, points: np.ndarray) -> np.ndarray:
        costs = np.full(2 ** len(points), np.inf)
        for medoid, distance in enumerate(self.distances(points, points)):
            holding_it = costs.reshape(-1, 2, 2**medoid)[:, 1]
            np.minimum(holding_it, subset_sums(distance).reshape(-1, 2, 2**medoid)[:, 1], out=holding_it)
        return costs


def subset_sums(terms: np.ndarray) -> np.ndarray:
    """Return the sum of every subset of ``terms``, at the index whose bits say which terms it holds.

    Examples
    --------
    >>> subset_sums(np.array([10, 1])).tolist()
    [0, 10, 1, 11]
    """
    sums = np.zeros((1, *terms.shape[1:]), dtype=terms.dtype)
    for term in terms:
        sums = np.concatenate([sums, sums + term])
    return sums


LOSSES: dict[str, Loss] = {"absolute": AbsoluteLoss(), "squared": SquaredLoss()}
