"""Why a network has no feasible plan, in words."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from planning.checks import clock_time
from planning.network.grid import PowerGrid
from planning.network.model import NetworkModel, Operation
from planning.network.outlook import Outlook
from planning.solver import Deadline, SolverOptions

_NOTICEABLE_MW = 1e-4


def unsupplied_island(grid: PowerGrid, outlook: Outlook) -> str:
    """Return a sentence on the first part of the grid that has demand and nothing to serve it, if there is one."""
    supplied = grid.islands[grid.positions(grid.supply_nodes)]
    for (name, load), demand_mw in zip(grid.loads.items(), outlook.demand_mw, strict=True):
        island = grid.islands[grid.nodes.index(load.node)]
        if island not in supplied and demand_mw.any():
            nodes = [repr(node) for node, its in zip(grid.nodes, grid.islands, strict=True) if its == island]
            return (
                f"The load {name!r}, of up to {demand_mw.max():,.1f} MW, is on an island ({', '.join(nodes[:8])}) "
                "with no generator or wind farm, and no line leads to one. Add a line, or supply at those nodes."
            )
    return ""


def explain(
    grid: PowerGrid, outlook: Outlook, renewable_share: float, options: SolverOptions, deadline: Deadline
) -> str:
    """Return what stands in the way: demand that cannot be served, or else the share of wind."""
    network = NetworkModel(grid, outlook, 0, options, elastic=True)
    model = network.model
    model.built.fix(1)
    model.dumped_mw.fix(0)
    model.goal.expr = model.missed_mwh
    # The relaxation is far quicker, and where it misses demand so does every commitment.
    for relax in (True, False):
        solution = network.solve(deadline, relax=relax, gap=0.01)
        if solution.status == "optimal" and solution.bound > _NOTICEABLE_MW:
            return _shortfall(grid, outlook, network.read())
    if solution.status == "optimal" and renewable_share:
        model.served = pyo.Constraint(expr=model.missed_mwh <= _NOTICEABLE_MW)
        model.goal.expr = -model.wind_mwh
        wanted_mwh = outlook.demand_mw.sum() * outlook.step_h
        for relax in (True, False):
            most = -network.solve(deadline, relax=relax).bound / wanted_mwh + 0.0
            if most < renewable_share:
                return _out_of_reach(grid, renewable_share, most, network.read())
    return (
        "No commitment of the generators serves the demand with the share of wind asked for. Check their minimum "
        "outputs and ramps, the lines' limits and renewable_share."
    )


def _shortfall(grid: PowerGrid, outlook: Outlook, operation: Operation) -> str:
    firm = np.array([load.shed_cost_per_mwh is None for load in grid.loads.values()])
    missed_mw, stage, when = operation.shed_mw[-1], -1, "in the day-ahead schedule, which may shed nothing"
    if missed_mw.max() <= _NOTICEABLE_MW / 100:
        stage = int((operation.shed_mw * firm[:, None]).max(axis=(1, 2)).argmax())
        missed_mw, when = (
            operation.shed_mw[stage] * firm[:, None],
            "when the wind is low, and it has no shed_cost_per_mwh",
        )
    load, step = np.unravel_index(missed_mw.argmax(), missed_mw.shape)
    name, full = list(grid.loads)[load], _full_lines(grid, operation.flow_mw[stage, :, step])
    cause = (
        f"These lines are full then: {full}. Raise their limits, or add"
        if full
        else "Check minimum outputs and ramps, or add"
    )
    return (
        f"At best, the load {name!r} at node {grid.loads[name].node!r} lacks {missed_mw[load, step]:,.1f} MW "
        f"at {clock_time(int(step), outlook.step_h)} {when}. {cause} generation at that node."
    )


def _out_of_reach(grid: PowerGrid, asked: float, most: float, operation: Operation) -> str:
    if not grid.wind_farms:
        return (
            f"A renewable share of {100 * asked:g} % is out of reach: there is no wind farm. Add one, or ask for none."
        )
    sizes = zip(grid.wind_farms.items(), operation.wind_mw, strict=True)
    capped = ", ".join(repr(name) for (name, farm), size_mw in sizes if size_mw >= farm.max_mw - _NOTICEABLE_MW)
    full = _full_lines(grid, np.abs(operation.flow_mw[:-1]).max(axis=(0, 2)))
    limits = [f"the max_mw of {capped}"] * bool(capped) + [f"full lines ({full})"] * bool(full) + ["calm hours"]
    return (
        f"A renewable share of {100 * asked:g} % is out of reach: wind can serve at most {100 * most:.1f} % of "
        f"the demand at any cost, held back by {' and by '.join(limits)}. Lower renewable_share, or ease those."
    )


def _full_lines(grid: PowerGrid, flow_mw: np.ndarray) -> str:
    full = np.flatnonzero(np.abs(flow_mw) >= grid.limits_mw - _NOTICEABLE_MW)
    return ", ".join(grid.line_names[line] for line in full[:8])
