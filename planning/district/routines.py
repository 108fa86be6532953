"""The three ways to supply the buildings within a radius. The first of them is the anchor."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from planning.district.bound import lower_bound
from planning.district.geometry import candidate_pipes, lengths_m, nearest_m, spanning_tree
from planning.district.growing import grow_clusters
from planning.district.loads import Loads
from planning.district.model import SupplyModel
from planning.district.placing import place_plants
from planning.district.sizing import size_for_year, size_plant
from planning.district.supply import Group, Supply, side_by_side
from planning.district.terms import Terms
from planning.solver import Deadline, SolverOptions
from planning.solver.terms import relative_gap

ROUTINES = ("aggregate", "disaggregate", "network")

MOST_MILP_STEPS = 6000
"""Beyond this many buildings times steps, a solver spends minutes on the root of the MILP and improves nothing."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """Buildings that are planned together."""

    points: np.ndarray
    loads: Loads
    terms: Terms
    solver: SolverOptions

    def take(self, buildings: np.ndarray) -> Cluster:
        """Return the cluster of the buildings at these positions."""
        return replace(self, points=self.points[buildings], loads=self.loads.take(buildings))

    def pipe_cost(self, pipes: np.ndarray) -> float:
        """Return what these pipes cost."""
        return self.terms.prices.pipe_per_m * float(lengths_m(self.points, pipes).sum())


def aggregate(district: Cluster, members: np.ndarray, year: Loads) -> Supply:
    """Return one plant on the summed heat and electricity of some of a district's buildings, with their tree."""
    tree = spanning_tree(district.points[members])
    plant = size_for_year(district.loads.pooled(members), year.pooled(members).heat_kw[0], district.terms)
    return plant.piped(tree, district.pipe_cost(members[tree]))


def disaggregate(cluster: Cluster, deadline: Deadline) -> Supply:
    """Return plants at any buildings of the spanning tree, whose pipes each flow one way all year."""
    tree = spanning_tree(cluster.points)
    bound = lower_bound(cluster.loads, cluster.terms, Deadline(deadline.remaining_s / 3)) + cluster.pipe_cost(tree)
    return _prove(cluster, replace(_search(cluster, deadline), bound=bound), tree, deadline, optional=False)


def network(cluster: Cluster, deadline: Deadline) -> Supply:
    """Return plants at any buildings, and those pipes between near neighbours that pay.

    It starts from the best of `disaggregate`, every building alone, and the clusters of `grow_clusters`.
    """
    loads, terms, everyone = cluster.loads, cluster.terms, np.arange(len(cluster.loads))
    alone = [Group(one, size_plant(loads.take(one), terms)) for one in everyone[:, None]]
    starts = [disaggregate(cluster, Deadline(deadline.remaining_s * 0.6)), side_by_side(alone, loads)]
    # A joined building pays for at least half a pipe to its nearest neighbour.
    least_pipe = terms.prices.pipe_per_m * nearest_m(cluster.points) / 2
    opt_out = np.array([supply.bound for _, supply in alone]) - least_pipe
    bound = lower_bound(loads, terms, Deadline(deadline.remaining_s / 3), opt_out) + least_pipe.sum()

    parts = grow_clusters(everyone, cluster.points, loads, np.array([supply.cost for _, supply in alone]), terms)
    if parts and len(parts[0]) < len(loads):
        groups = [Group(part, _search(cluster.take(part), deadline)) for part in parts]
        left_out = np.setdiff1d(everyone, np.concatenate(parts))
        starts.append(side_by_side([*groups, *(alone[building] for building in left_out)], loads))
    start = replace(min(starts, key=lambda supply: supply.cost), bound=bound)
    routes = candidate_pipes(cluster.points, np.vstack([supply.pipes for supply in starts]))
    return _prove(cluster, start, routes, deadline, optional=True)


def _search(cluster: Cluster, deadline: Deadline) -> Supply:
    supply = place_plants(cluster.loads, spanning_tree(cluster.points), cluster.terms, deadline)
    return supply.piped(supply.pipes, cluster.pipe_cost(supply.pipes))


def _prove(cluster: Cluster, start: Supply, routes: np.ndarray, deadline: Deadline, *, optional: bool) -> Supply:
    """Let the MILP improve a supply and its bound, unless the gap is closed or out of its reach."""
    best, bound = start, start.bound
    within_reach = cluster.loads.heat_kw.size <= MOST_MILP_STEPS and not deadline.passed
    if within_reach and relative_gap(start.cost, bound) > cluster.solver.gap:
        model = SupplyModel(cluster.loads, cluster.points, routes, cluster.terms, optional=optional)
        found, proven = model.solve(cluster.solver, deadline, start)
        best, bound = found if found and found.cost < start.cost else start, max(bound, proven)
    return replace(best, bound=min(bound, best.cost))
