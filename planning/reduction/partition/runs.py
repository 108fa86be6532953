"""Clusters that are unbroken runs of points, in order."""

from __future__ import annotations

import numpy as np

from planning.reduction.partition.losses import Loss


def best_runs(run_costs: np.ndarray, count: int) -> np.ndarray:
    """Return the labels of the cheapest ``count`` runs, by dynamic programming over `Loss.run_costs`."""
    cheapest = run_costs[0]
    starts_by_stop = []
    for _ in range(count - 1):
        with_one_more = cheapest[:, None] + run_costs
        starts_by_stop.append(with_one_more.argmin(axis=0))
        cheapest = with_one_more.min(axis=0)
    edges = [len(run_costs) - 1]
    for starts in reversed(starts_by_stop):
        edges.append(starts[edges[-1]])
    return _labels([0, *reversed(edges)])


def isolate(run_costs: np.ndarray, points: list[int]) -> np.ndarray:
    """Return the costs with every run forbidden that holds one of ``points`` and anything else."""
    costs = run_costs.copy()
    for point in points:
        costs[: point + 1, point + 1 :] = np.inf
        costs[point, point + 1] = 0
    return costs


def alternate_runs(points: np.ndarray, count: int, loss: Loss, starts: int, random: np.random.Generator) -> np.ndarray:
    """Return the best labels found by alternating runs and centres from ``starts`` starts."""
    best_cost, best = np.inf, np.zeros(len(points), dtype=int)
    for start in range(starts):
        # Most starts keep the best runs so far, but for one or two edges.
        dropped = random.integers(1, 3) if start % 4 else count
        kept = random.permutation(np.flatnonzero(np.diff(best)) + 1)[dropped:]
        free = np.setdiff1d(np.arange(1, len(points)), kept)
        edges = sorted([*kept, *random.choice(free, count - 1 - len(kept), replace=False)])
        labels, previous = _labels([0, *edges, len(points)]), np.inf
        while True:
            distance = loss.distances(loss.centres(points, labels), points)
            cost = distance[labels, np.arange(len(points))].sum()
            if cost < best_cost:
                best_cost, best = cost, labels
            if cost >= previous:
                break
            labels, previous = _assign_in_order(distance), cost
    return best


def _assign_in_order(distance: np.ndarray) -> np.ndarray:
    """Return the cheapest labels that give each centre, in turn, a run of at least one point."""
    count, size = distance.shape
    totals = np.pad(distance.cumsum(axis=1), ((0, 0), (1, 0)))
    cheapest = np.append(0, np.full(size, np.inf))
    entries = []
    for total in totals:
        entries.append(cheapest - total)
        cheapest = total + np.append(np.inf, np.minimum.accumulate(entries[-1])[:-1])
    edges = [size]
    for cluster in reversed(range(count)):
        edges.append(int(entries[cluster][: edges[-1]].argmin()))
    return _labels(edges[::-1])


def _labels(edges: list[int]) -> np.ndarray:
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))
