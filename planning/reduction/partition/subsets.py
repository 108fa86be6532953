"""The best partition of a few points, proven by set partitioning over all their subsets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from planning.reduction.partition.losses import subset_sums
from planning.solver import Deadline, Solver, SolverOptions, values

_PRICED_IN_A_ROUND = 100
_SHORTLISTS = (2_000, 20_000, 200_000)
# The start's cost is scaled to this, so that the solver's absolute tolerances are negligible beside it.
_SCALE = 1e4
_TOLERANCE = 1e-5


def best_subsets(subset_costs: np.ndarray, start: np.ndarray, options: SolverOptions) -> tuple[np.ndarray, float]:
    """Return the best labels with as many clusters as ``start``, and a lower bound, which time allowing is their cost.

    The relaxation's duals give each subset a reduced cost. A partition costs the relaxation's optimum plus the reduced
    costs of its subsets, so only a subset whose reduced cost is within the gap can be in a better one. Those are few.
    """
    size, count = len(start), int(start.max()) + 1
    deadline, options = Deadline(options.time_limit_s), replace(options, gap=0)
    best = np.bincount(start, 2 ** np.arange(size)).astype(int)
    unit = subset_costs[best].sum() / _SCALE
    if unit == 0:
        return start, 0.0
    # A subset dearer than the whole start is in no better partition, whatever its exact cost.
    costs = np.minimum(subset_costs / unit, 2 * _SCALE)
    costs[0] = np.inf
    floor, reduced = _relax(costs, best, options, deadline)
    bound = floor
    for length in _SHORTLISTS:
        gap = costs[best].sum() - floor
        if costs[best].sum() - bound <= _TOLERANCE or deadline.passed:
            break
        shortlist = _lowest(reduced, length, below=gap)
        left_out = np.delete(reduced, shortlist).min()
        subsets = np.union1d(shortlist, best)
        model = _model(costs, subsets, size, count)
        solution = Solver(model, options).solve(time_limit_s=deadline.remaining_s)
        if solution.objective is not None and solution.objective < costs[best].sum():
            best = subsets[values(model.chosen) > 0.5]
        bound = max(bound, min(solution.bound, floor + left_out))
    return ((best[:, None] >> np.arange(size)) & 1).argmax(axis=0), max(bound, 0) * unit


def _relax(
    costs: np.ndarray, start: np.ndarray, options: SolverOptions, deadline: Deadline
) -> tuple[float, np.ndarray]:
    """Generate columns; return a floor, and for each subset how much a partition that holds it costs above that."""
    size, count = len(costs).bit_length() - 1, len(start)
    subsets, floor, excess = start, 0.0, costs
    while not deadline.passed:
        model = _model(costs, subsets, size, count)
        solver = Solver(model, options)
        if solver.solve(relax=True, time_limit_s=deadline.remaining_s).status != "optimal":
            break
        prices = solver.duals(model.once)
        reduced = costs - subset_sums(prices)
        # This holds for any prices, so the solver's accuracy has no say in the proof.
        floor, excess = prices.sum() + count * reduced.min(), reduced - reduced.min()
        new = _lowest(reduced, _PRICED_IN_A_ROUND, below=float(solver.duals(model.clusters)) - _TOLERANCE / size)
        if np.isin(new, subsets).all() or costs[start].sum() - floor <= _TOLERANCE:
            break
        subsets = np.union1d(subsets, new)
    return floor, excess


def _lowest(numbers: np.ndarray, most: int, below: float) -> np.ndarray:
    found = np.flatnonzero(numbers < below)
    return found if len(found) <= most else found[numbers[found].argpartition(most)[:most]]


def _model(costs: np.ndarray, subsets: np.ndarray, size: int, count: int) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.chosen = pyo.Var(range(len(subsets)), domain=pyo.NonNegativeIntegers)
    chosen = list(model.chosen.values())
    model.once = pyo.Constraint(
        range(size), rule=lambda _, point: sum(chosen[at] for at in np.flatnonzero(subsets >> point & 1)) == 1
    )
    model.clusters = pyo.Constraint(expr=sum(chosen) == count)
    model.error = pyo.Objective(expr=sum(cost * one for cost, one in zip(costs[subsets].tolist(), chosen, strict=True)))
    return model
