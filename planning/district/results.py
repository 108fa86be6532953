"""What district planning answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planning.district.geometry import lengths_m
from planning.district.loads import Loads
from planning.district.replay import DistrictReplay
from planning.district.supply import Energy, Group
from planning.district.terms import Terms
from planning.solver.terms import relative_gap


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """The whole district's plants and pipes.

    Attributes
    ----------
    radius_m : float or None
        None for clusters that were grown.
    buildings : int
        Those with a pipe, and the anchor.
    costs : dict
        ``plants``, ``pipes``, and the present value of the ``operating`` costs.
    lower_bound : float
        The routine cannot supply the same clusters for less.
    yearly_kwh : dict
        A year's ``gas``, electricity ``bought`` and ``sold``, ``chp_heat`` and ``boiler_heat``.
    co2_t : float
        Tonnes a year.
    peak_heat_share, chp_heat_share : float
        Of the clusters' heat, the share in steps above half their joint peak, and that which CHP units make.
    plants : DataFrame
        For every building: its ``network``, named after the building in it with most heat and missing if it stands
        alone; ``chp_kw`` (electric); ``boiler_kw``; and the equipment's ``cost``.
    pipes : DataFrame
        ``from``, ``to`` and ``length_m``. Heat flows that way.
    """

    radius_m: float | None
    buildings: int
    costs: dict[str, float]
    lower_bound: float
    yearly_kwh: dict[str, float]
    co2_t: float
    peak_heat_share: float
    chp_heat_share: float
    plants: pd.DataFrame = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)

    @property
    def cost(self) -> float:
        """Plants, pipes and operation together."""
        return sum(self.costs.values())

    @property
    def gap(self) -> float:
        """The distance from the cost to the lower bound, as a share of the cost."""
        return relative_gap(self.cost, self.lower_bound)

    @property
    def pipe_m(self) -> float:
        """The length of all pipes."""
        return float(self.pipes["length_m"].sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class DistrictPlan:
    """What `plan_district` gives.

    Attributes
    ----------
    status : {"ok", "time_limit"}
        ``"time_limit"`` if any layout's gap is wider than the one asked for.
    anchor : label
    layouts : tuple of Layout
        One for each radius, in the order given.
    best_radius : Layout
        The cheapest of them; among equals, that of the smallest radius.
    best : Layout
        The grown clusters if they were asked for and are cheaper, else ``best_radius``.
    alone : Layout
        Every building with its own plant.
    buildings : DataFrame
        ``x_m``, ``y_m``, ``distance_m`` from the anchor, and a year's ``heat_kwh`` and ``electricity_kwh``.
    typical_days : DataFrame or None
        When each begins (``day``), the ``days`` it stands for, and whether it is a ``peak`` day.
    replay : DistrictReplay or None
        ``best`` in every step of the data, if it was planned on typical days.
    warnings : tuple of str
    """

    status: Literal["ok", "time_limit"]
    anchor: Any
    layouts: tuple[Layout, ...] = field(repr=False)
    best_radius: Layout = field(repr=False)
    best: Layout
    alone: Layout = field(repr=False)
    buildings: pd.DataFrame = field(repr=False)
    typical_days: pd.DataFrame | None = field(repr=False)
    replay: DistrictReplay | None
    warnings: tuple[str, ...]


def lay_out(
    radius_m: float | None,
    clusters: Sequence[Group],
    others: Sequence[Group],
    buildings: pd.DataFrame,
    year: Loads,
    terms: Terms,
) -> Layout:
    """Return the layout of some clusters and of the ``others``, which stand alone."""
    groups, ids = [*clusters, *others], buildings.index
    equipment = np.zeros((len(ids), 3))
    for members, supply in groups:
        for plant in supply.plants:
            equipment[members[plant.building]] = plant.chp_kw, plant.boiler_kw, plant.cost
    pipes = np.vstack([members[supply.pipes] for members, supply in clusters])
    pipe_m = lengths_m(buildings[["x_m", "y_m"]].to_numpy(), pipes)
    plants = pd.DataFrame(equipment, ids, ["chp_kw", "boiler_kw", "cost"])
    plants.insert(0, "network", _networks(pipes, buildings["heat_kwh"]))
    energy = sum((supply.energy for _, supply in groups), Energy())
    heat_kw = year.pooled(np.concatenate([members for members, _ in clusters])).heat_kw
    shared = sum((supply.energy for _, supply in clusters), Energy())
    costs = {
        "plants": float(plants["cost"].sum()),
        "pipes": terms.prices.pipe_per_m * float(pipe_m.sum()),
        "operating": energy.cost(terms),
    }
    return Layout(
        radius_m=radius_m,
        buildings=len({*pipes.ravel().tolist(), *([] if radius_m is None else clusters[0].members[:1].tolist())}),
        costs=costs,
        lower_bound=sum(costs.values()) - float(sum(supply.cost - supply.bound for _, supply in groups)),
        yearly_kwh={name.removesuffix("_kwh"): kwh for name, kwh in vars(energy).items()},
        co2_t=energy.co2_t(terms),
        peak_heat_share=float(heat_kw[heat_kw > heat_kw.max() / 2].sum() / (heat_kw.sum() or 1)),
        chp_heat_share=shared.chp_heat_kwh / (shared.chp_heat_kwh + shared.boiler_heat_kwh or 1),
        plants=plants,
        pipes=pd.DataFrame({"from": ids[pipes[:, 0]], "to": ids[pipes[:, 1]], "length_m": pipe_m}),
    )


def _networks(pipes: np.ndarray, heat_kwh: pd.Series) -> pd.Series:
    links = coo_array((np.ones(len(pipes)), tuple(pipes.T)), shape=(len(heat_kwh),) * 2)
    part = connected_components(links, directed=False)[1]
    largest = heat_kwh.groupby(part).idxmax().to_numpy(dtype=object)
    return pd.Series(np.where(np.bincount(part)[part] > 1, largest[part], None), heat_kwh.index, dtype=object)
