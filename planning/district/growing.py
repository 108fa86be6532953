"""Several clusters, grown along the spanning tree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from planning.district.geometry import lengths_m, spanning_tree
from planning.district.loads import Loads
from planning.district.sizing import size_plant
from planning.district.terms import Terms
from surrogate.progress import task


@dataclass
class _Patch:
    """Buildings joined by the pipes taken so far, and the cheapest way found to divide them into clusters."""

    members: list[int]
    loads: Loads
    pipe_cost: float
    cost: float
    clusters: list[list[int]]


def grow_clusters(
    buildings: np.ndarray, points: np.ndarray, loads: Loads, alone: np.ndarray, terms: Terms
) -> list[np.ndarray]:
    """Divide some buildings into clusters with one plant each, given what each costs ``alone``.

    The tree's pipes are taken from the shortest up. Each joins two patches, which then either share one plant or keep
    the best division that each had. A join that does not pay yet may still be part of a larger one that does. So this
    is the best of all divisions into single-linkage clusters, for one sizing a building.

    Returns
    -------
    list of ndarray
        Each cluster of two or more buildings, the one with most heat first.
    """
    if len(buildings) < 2:
        return []
    pipes = buildings[spanning_tree(points[buildings])]
    pipe_costs = terms.prices.pipe_per_m * lengths_m(points, pipes)
    patch_of = {
        at: _Patch([at], Loads(loads.heat_kw[at, None], loads.electricity_kw[at, None], loads.hours), 0, alone[at], [])
        for at in buildings.tolist()
    }
    with task("Growing clusters", len(pipes)) as advance:
        for pipe in lengths_m(points, pipes).argsort(kind="stable"):
            one, other = (patch_of[end] for end in pipes[pipe])
            heat_kw = one.loads.heat_kw + other.loads.heat_kw
            both = _Patch(
                one.members + other.members,
                Loads(heat_kw, one.loads.electricity_kw + other.loads.electricity_kw, loads.hours),
                one.pipe_cost + other.pipe_cost + pipe_costs[pipe],
                one.cost + other.cost,
                one.clusters + other.clusters,
            )
            if (shared := size_plant(both.loads, terms).cost + both.pipe_cost) < both.cost:
                both.cost, both.clusters = shared, [both.members]
            patch_of |= dict.fromkeys(both.members, both)
            advance()
    heat_kwh = loads.heat_kw @ loads.hours
    return [np.array(sorted(cluster, key=lambda at: (-heat_kwh[at], at))) for cluster in both.clusters]
