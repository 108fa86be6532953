"""The alternating heuristic: descents from many starts, the later ones bred from the best so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from planning.reduction.partition.losses import Loss
from surrogate.progress import task

_POPULATION = 10
_FRESH_SHARE = 0.15
_CANDIDATE_CENTRES = 3
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class _LocalOptimum:
    cost: float
    labels: np.ndarray
    centres: np.ndarray


def alternate(points: np.ndarray, count: int, loss: Loss, starts: int, random: np.random.Generator) -> np.ndarray:
    """Return the labels of the best of ``starts`` descents.

    Independent starts stall well above the optimum once there are about ten clusters, since each gets a different
    region wrong. So most starts mix the centres of two good solutions, and move one centre elsewhere.
    """
    if count == 1:
        return np.zeros(len(points), dtype=int)
    population: list[_LocalOptimum] = []
    with task("Clustering", starts) as advance:
        for start in range(starts):
            if start < max(_POPULATION, _FRESH_SHARE * starts):
                centres = points[[random.integers(len(points))]]
            else:
                centres = _breed(population, loss, random)
            child = _descend(points, _complete(points, centres, count, loss, random), loss)
            population = _survivors(population, child)
            advance()
    return population[0].labels


def _survivors(population: list[_LocalOptimum], child: _LocalOptimum) -> list[_LocalOptimum]:
    if any(abs(member.cost - child.cost) <= _NEGLIGIBLE * child.cost for member in population):
        return population
    return sorted([*population, child], key=lambda member: member.cost)[:_POPULATION]


def _breed(population: list[_LocalOptimum], loss: Loss, random: np.random.Generator) -> np.ndarray:
    """Match two solutions' centres and take one of each pair; half the time, leave one out to be placed anew."""
    mother, father = (population[index].centres for index in random.integers(len(population), size=2))
    _, partner = linear_sum_assignment(loss.distances(mother, father))
    centres = np.where(random.random((len(mother), 1)) < 0.5, mother, father[partner])
    if random.random() < 0.5 or mother is father:
        centres = np.delete(centres, random.integers(len(centres)), axis=0)
    return centres


def _complete(
    points: np.ndarray, centres: np.ndarray, count: int, loss: Loss, random: np.random.Generator
) -> np.ndarray:
    """Add centres until there are ``count``, each the best of a few points drawn far from the others."""
    if len(centres) == count:
        return centres
    nearest = loss.distances(centres, points).min(axis=0)
    while len(centres) < count:
        drawn = nearest.cumsum().searchsorted(random.random(_CANDIDATE_CENTRES) * nearest.sum())
        candidates = points[np.minimum(drawn, len(points) - 1)]
        with_each = np.minimum(loss.distances(candidates, points), nearest)
        best = with_each.sum(axis=1).argmin()
        centres, nearest = np.vstack([centres, candidates[best]]), with_each[best]
    return centres


def _descend(points: np.ndarray, centres: np.ndarray, loss: Loss) -> _LocalOptimum:
    """Alternate assignment and centres, then move single points, until no single move pays."""
    count, everyone = len(centres), np.arange(len(points))
    distance = loss.distances(centres, points)
    joining, leaving = np.empty_like(distance), np.empty_like(distance)
    labels = _fill_empty(distance.argmin(axis=0), distance)
    stale = np.arange(count)
    cost, careful = np.inf, False
    while len(stale):
        for cluster in stale:
            distance[cluster], joining[cluster], leaving[cluster] = loss.margins(points[labels == cluster], points)
        previous, cost = cost, distance[labels, everyone].sum()
        # Moving every point that would gain alone is fast, but the moves can undo each other.
        careful = careful or cost >= previous * (1 - _NEGLIGIBLE)
        change = joining - leaving[labels, everyone]
        change[labels, everyone] = 0
        targets = change.argmin(axis=0)
        saving = -change[targets, everyone]
        movers = np.flatnonzero(saving > _NEGLIGIBLE * cost)
        if careful:
            movers = _independent(movers[np.argsort(-saving[movers])], labels, targets)
        moved = labels.copy()
        moved[movers] = targets[movers]
        moved = _fill_empty(moved, distance)
        differs = moved != labels
        stale = np.flatnonzero(np.bincount(np.concatenate([labels[differs], moved[differs]])))
        labels = moved
    return _LocalOptimum(float(cost), labels, loss.centres(points, labels))


def _independent(movers: np.ndarray, labels: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Keep the moves that share no cluster with an earlier one, so that their savings add up exactly."""
    touched: set[int] = set()
    kept = []
    for mover in movers:
        ends = {labels[mover], targets[mover]}
        if not ends & touched:
            touched |= ends
            kept.append(mover)
    return np.array(kept, dtype=int)


def _fill_empty(labels: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Give each empty cluster the worst served point that another cluster can spare."""
    for empty in np.flatnonzero(np.bincount(labels, minlength=len(distance)) == 0):
        spare = np.bincount(labels)[labels] > 1
        labels[np.where(spare, distance[labels, np.arange(len(labels))], -1).argmax()] = empty
    return labels
