"""The published MILP: binary assignment, with the products of assignment and error linearised."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.solver import SolverOptions, solve, values


def solve_milp(
    points: np.ndarray, start: np.ndarray, sequence: bool, options: SolverOptions
) -> tuple[np.ndarray, float]:
    """Return the solver's labels under absolute error, and its bound. ``start`` is numbered by first appearance."""
    varying = points[:, np.ptp(points, axis=0) > 0]
    if not varying.size:
        return start, 0.0
    unit = np.ptp(varying, axis=0).max() / 100
    model = _model((varying - varying.min(axis=0)) / unit, int(start.max()) + 1, sequence)
    for (point, cluster), member in model.member.items():
        member.value = int(start[point] == cluster)
    solution = solve(model, options, warm_start=True)
    return values(model.member).argmax(axis=1), max(solution.bound, 0) * unit


def _model(points: np.ndarray, count: int, sequence: bool) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    everyone, coordinates, clusters = range(len(points)), range(points.shape[1]), range(count)
    load, top = points.tolist(), points.max(axis=0).tolist()
    member = model.member = pyo.Var(everyone, clusters, domain=pyo.Binary)
    curve = model.curve = pyo.Var(clusters, coordinates, bounds=lambda _, cluster, at: (0, top[at]))
    miss = model.miss = pyo.Var(everyone, coordinates, domain=pyo.NonNegativeReals)

    # miss >= |load - curve| for a member. Each side's big-M is the most that a curve within its bounds can need.
    def above_curve(_: Any, point: int, cluster: int, at: int) -> Any:
        return miss[point, at] >= load[point][at] * member[point, cluster] - curve[cluster, at]

    def below_curve(_: Any, point: int, cluster: int, at: int) -> Any:
        return miss[point, at] >= curve[cluster, at] - top[at] + (top[at] - load[point][at]) * member[point, cluster]

    # Clusters open in order, which breaks their symmetry. In a sequence, a closed one stays closed.
    def in_order(_: Any, point: int, cluster: int) -> Any:
        if point == 0:
            return member[point, cluster] == int(cluster == 0)
        if sequence:
            return member[point, cluster] <= sum(member[point - 1, one] for one in (cluster - 1, cluster) if one >= 0)
        if cluster == 0:
            return pyo.Constraint.Skip
        return member[point, cluster] <= sum(member[earlier, cluster - 1] for earlier in range(point))

    model.above_curve = pyo.Constraint(everyone, clusters, coordinates, rule=above_curve)
    model.below_curve = pyo.Constraint(everyone, clusters, coordinates, rule=below_curve)
    model.in_order = pyo.Constraint(everyone, clusters, rule=in_order)
    model.one_cluster = pyo.Constraint(everyone, rule=lambda _, point: sum(member[point, :]) == 1)
    model.last_is_used = pyo.Constraint(expr=sum(member[:, count - 1]) >= 1)
    model.error = pyo.Objective(expr=sum(miss.values()))
    return model
