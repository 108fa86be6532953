"""Constrained minimisation in a box, by SciPy's ``trust-constr``, with nothing that it reports taken on trust."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize, nnls
from scipy.stats import qmc

from surrogate.setpoints.gradients import Differentiable
from surrogate.statistics import Floats, Rows

_MOST_STARTS = 4
# On the unit box, and on constraints that are scaled to be of order one.
_INSIDE, _APART, _SNAP, _BINDING, _CLEARANCE = 0.005, 0.3, 2e-3, 5e-3, 1e-6


@dataclass(frozen=True)
class Solution:
    """The best point found.

    Attributes
    ----------
    point : ndarray
        If it is not feasible, the one that comes nearest.
    excess : ndarray of shape (n_constraints,)
        Each constraint's value there, which is at most zero where it holds.
    prices : ndarray of shape (n_constraints,)
        How far the objective would fall for each unit by which a constraint is eased.
    """

    point: Floats
    excess: Floats
    prices: Floats

    @property
    def is_feasible(self) -> bool:
        return bool((self.excess <= 0).all())


class _UnitProblem:
    """The objective and the constraints as one vector function of the free variables, each scaled to 0..1."""

    def __init__(self, functions: Sequence[Differentiable], low: Floats, high: Floats) -> None:
        self.functions, self.low, self.high = functions, low, high
        self.stretch = np.diag(high - low)[high > low]
        self.size = len(self.stretch)
        self._last: tuple[bytes, tuple[Floats, Floats, Floats]] | None = None

    def point(self, unit: Floats) -> Floats:
        return np.clip(self.low + unit @ self.stretch, self.low, self.high)

    def values(self, units: Floats) -> Floats:
        """Return an array of shape (n_points, n_functions)."""
        return np.column_stack([function(self.point(units))[0] for function in self.functions])

    def at(self, unit: Floats) -> tuple[Floats, Floats, Floats]:
        """Return values, exact gradients, and curvatures from gradients a step apart, which rounds a ReLU's kinks."""
        if self._last is None or self._last[0] != unit.tobytes():
            step = 0.01
            points = self.low + (unit + step * np.eye(self.size + 1, self.size, -1)) @ self.stretch
            values, gradients = map(np.array, zip(*(function(points) for function in self.functions), strict=True))
            gradients = gradients @ self.stretch.T
            bends = (gradients[:, 1:] - gradients[:, :1]) / step
            self._last = unit.tobytes(), (values[:, 0], gradients[:, 0], (bends + bends.transpose(0, 2, 1)) / 2)
        return self._last[1]


def minimise(objective: Differentiable, constraints: Sequence[Differentiable], low: Floats, high: Floats) -> Solution:
    """Minimise within the bounds, with every constraint at or below zero.

    If that is impossible, return the point that misses by least. The first constraint then still holds, if it can.

    Examples
    --------
    >>> total = lambda X: (X.sum(axis=1), np.ones(X.shape))
    >>> in_circle = lambda X: ((X**2).sum(axis=1) - 2, 2 * X)
    >>> minimise(total, [in_circle], np.array([-3.0, -3]), np.array([3.0, 3])).point.round(2)
    array([-1., -1.])
    """
    problem = _UnitProblem([objective, *constraints], low, high)
    points = _screening_points(problem.size)
    values = problem.values(points)
    if problem.size and not (values[:, 1:] <= 0).all(axis=1).any():
        start = points[_best_first(values)[0]]
        nearest = _descend(problem, start, _Shortfall(), n_constraints=1)
        points = np.vstack([points, _settled(problem, nearest, start, n_constraints=1)])
        values = problem.values(points)
    if problem.size and (values[:, 1:] <= 0).all(axis=1).any():
        goal = _Objective(float(np.ptp(values[:, 0])) or 1.0)
        starts = _starts(problem, points, values, goal.scale)
        ends = [_descend(problem, start, goal, len(constraints)) for start in starts]
        points = np.array(
            [*starts, *(_settled(problem, *it, len(constraints)) for it in zip(ends, starts, strict=True))]
        )
        values = problem.values(points)
    best = _best_first(values)[0]
    return Solution(problem.point(points[best]), values[best, 1:], _prices(problem, points[best]))


@dataclass(frozen=True)
class _Objective:
    scale: float

    def __call__(self, values: Floats, gradients: Floats, bends: Floats) -> tuple[float, Floats, Floats]:
        return values[0] / self.scale, gradients[0] / self.scale, bends[0] / self.scale


class _Shortfall:
    """The length of the vector of violations, aiming a little inside so that a thin feasible region is entered."""

    def __call__(self, values: Floats, gradients: Floats, bends: Floats) -> tuple[float, Floats, Floats]:
        over, gradients = np.maximum(values[2:] + _BINDING, 0), gradients[2:]
        length = float(np.sqrt(over @ over + 1e-4))
        slope = over @ gradients / length
        curvature = gradients[over > 0].T @ gradients[over > 0] + np.tensordot(over, bends[2:], 1)
        return length, slope, (curvature - np.outer(slope, slope)) / length


@lru_cache
def _screening_points(size: int) -> Floats:
    if not size:
        return np.empty((1, 0))
    # Optima like faces and corners, so the cloud is a little larger than the box and is pressed onto it.
    cloud = qmc.Sobol(size, scramble=False).random_base2(min(5 + 2 * size, 11))
    return np.unique(np.clip(1.1 * cloud - 0.05, 0, 1), axis=0)


def _best_first(values: Floats) -> Rows:
    over = np.maximum(values[:, 1:], 0)
    return np.lexsort((values[:, 0], np.sum(over**2, axis=1), over[:, :1].sum(axis=1)))


def _starts(problem: _UnitProblem, points: Floats, values: Floats, scale: float) -> list[Floats]:
    """Return the best feasible point, and the best of each other promising valley."""
    order = _best_first(values)
    order = order[(values[order, 1:] <= 0).all(axis=1) & (values[order, 0] <= values[order[0], 0] + 0.15 * scale)]
    starts: list[Floats] = []
    while len(order) and len(starts) < _MOST_STARTS:
        starts.append(points[order[0]])
        order = order[np.abs(points[order] - starts[-1]).max(axis=1) > _APART]
        if len(order):
            # Two points share a valley unless a ridge or a forbidden region lies between them.
            halfway = problem.values((points[order] + starts[-1]) / 2)
            order = order[(halfway[:, 0] > values[order, 0]) | (halfway[:, 1:] > 0).any(axis=1)]
    return starts


def _descend(problem: _UnitProblem, start: Floats, goal: _Objective | _Shortfall, n_constraints: int) -> Floats:
    held = slice(1, 1 + n_constraints)
    constraint = NonlinearConstraint(
        lambda unit: problem.at(unit)[0][held],
        -np.inf,
        -_CLEARANCE,
        jac=lambda unit: problem.at(unit)[1][held],
        hess=lambda unit, weights: np.tensordot(weights, problem.at(unit)[2][held], 1),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = minimize(
            lambda unit: goal(*problem.at(unit))[:2],
            np.clip(start, _INSIDE, 1 - _INSIDE),
            method="trust-constr",
            jac=True,
            hess=lambda unit: goal(*problem.at(unit))[2],
            # With keep_feasible it stalls beside a bound, so it may step outside and its answer is clipped.
            bounds=Bounds(np.zeros(problem.size), np.ones(problem.size)),
            constraints=[constraint] if n_constraints else [],
            options={
                "initial_barrier_parameter": 1e-3,
                "initial_barrier_tolerance": 1e-3,
                "initial_tr_radius": 0.5,
                "sparse_jacobian": False,
                "gtol": 1e-12,
                "maxiter": 60,
            },
            # Its own test of optimality can pass while the barrier still holds the point away from a limit.
            callback=lambda intermediate_result: intermediate_result.barrier_parameter < 5e-6,
        )
    return np.asarray(np.clip(result.x, 0, 1))


def _settled(problem: _UnitProblem, end: Floats, start: Floats, n_constraints: int) -> Floats:
    """Return the end, on any bound that it nearly touches, or else the nearest feasible point on the way back."""
    on_bounds = np.where(end < _SNAP, 0, np.where(end > 1 - _SNAP, 1, end))
    way_back = np.vstack([on_bounds, end, end + np.geomspace(1e-5, 1, 24)[:, None] * (start - end)])
    holds = (problem.values(way_back)[:, 1 : 1 + n_constraints] <= 0).all(axis=1)
    return np.asarray(way_back[holds.argmax()])


def _prices(problem: _UnitProblem, unit: Floats) -> Floats:
    """Return the multipliers that balance the objective's slope against the limits that bind."""
    values, gradients, _ = problem.at(unit)
    prices, binds = np.zeros(len(values) - 1), values[1:] > -_BINDING
    if problem.size and binds.any():
        walls = np.eye(problem.size)
        normals = np.vstack([gradients[1:][binds], -walls[unit < _SNAP], walls[unit > 1 - _SNAP]])
        prices[binds] = nnls(normals.T, -gradients[0])[0][: binds.sum()]
    return prices
