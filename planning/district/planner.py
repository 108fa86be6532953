"""The sweep of radii around an anchor."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from planning.batches import solve_each
from planning.checks import require_choice
from planning.district import routines
from planning.district.growing import grow_clusters
from planning.district.inputs import doubts, read_loads, read_points, read_radii
from planning.district.loads import Loads, permute, typical_loads
from planning.district.replay import replay
from planning.district.results import DistrictPlan, Layout, lay_out
from planning.district.routines import Cluster
from planning.district.sizing import SIZING_GAP, size_for_year
from planning.district.supply import Group, Supply
from planning.district.terms import Terms
from planning.solver import Deadline, SolverOptions
from surrogate.errors import InputError, suggest

_BATCH = 100


def plan_district(
    buildings: pd.DataFrame,
    heat_kw: pd.DataFrame,
    electricity_kw: pd.DataFrame,
    *,
    radii_m: Sequence[float] | str = "auto",
    routine: str = "aggregate",
    anchor: Hashable | None = None,
    anchors: int | str = 1,
    typical_days: int | str = "all",
    permute_hours: float = 0,
    terms: Terms | None = None,
    solver: SolverOptions | None = None,
    random_state: int = 0,
) -> DistrictPlan:
    """Find how far the pipes around an anchor building should reach. Each building beyond them has its own plant.

    Parameters
    ----------
    buildings : DataFrame
        Indexed by id, with ``x_m`` and ``y_m``, or ``latitude`` and ``longitude``.
    heat_kw, electricity_kw : DataFrame
        A column for each building and a row for each step, hourly unless the index has stamps. Whatever their
        length, they stand for one year. `standard_loads` makes them from yearly totals.
    radii_m : sequence of float or "auto", default="auto"
        ``"auto"`` goes from every building alone to all joined in 20 steps.
    routine : {"aggregate", "disaggregate", "network"}, default="aggregate"
        One plant on the summed loads; plants at any building of the spanning tree, each building with its own
        electricity meter; or the same with only the pipes that pay.
    anchor : label, optional
        By default the building with most heat.
    anchors : 1 or "auto", default=1
        ``"auto"`` also grows several clusters, and takes them if they are cheaper than the best radius.
    typical_days : int, "auto" or "all", default="all"
        The number of medoid days to plan on, beside the peak days of heat and electricity.
    permute_hours : float, default=0
        Shuffle each building's load within blocks of this length, so that copies of a profile do not peak together.
    terms : Terms, optional
        Prices and equipment.
    solver : SolverOptions, optional
        For the last two routines. The radii share the time limit.
    random_state : int, default=0

    Examples
    --------
    >>> buildings = pd.DataFrame({"x_m": [0, 30, 900], "y_m": 0}, index=["school", "flats", "farm"])
    >>> heat_kw = pd.DataFrame({"school": [90] * 24, "flats": 40, "farm": 10})
    >>> plan = plan_district(buildings, heat_kw, heat_kw / 2, radii_m=[0, 100, 1000])
    >>> plan.best.radius_m, plan.best.pipes.to_numpy().tolist()
    (100.0, [['school', 'flats', 30.0]])
    """
    _check_settings(routine, anchors, typical_days, permute_hours)
    terms, solver, ids = terms or Terms(), solver or SolverOptions(), buildings.index
    deadline, points = Deadline(solver.time_limit_s), read_points(buildings)
    year, step_h = read_loads(ids, heat_kw, electricity_kw)
    if (block := round(permute_hours / step_h)) > 1:
        permute(year, min(block, len(year.hours)), random_state)
    table = _describe(ids, points, year, anchor)
    nearest_first = np.lexsort([table["distance_m"], ~table.pop("anchor")])
    radii = read_radii(radii_m, table["distance_m"].max())
    # At a radius of 0 even a building at the anchor's very spot stays alone.
    counts = [int((table["distance_m"] <= radius + 1e-9).sum()) if radius else 1 for radius in radii]
    circles = {count: nearest_first[:count] for count in sorted({1, *counts}, reverse=True)}

    loads, days = year, None
    if typical_days != "all":
        peaks = [*year.heat_kw.argmax(axis=1), *(year.pooled(circle).heat_kw.argmax() for circle in circles.values())]
        loads, days = typical_loads(year, typical_days, step_h, map(int, peaks), random_state)
        days["day"] = heat_kw.index[days["day"] * round(24 / step_h)]
    study = _Study.begin(Cluster(points, loads, terms, solver), routine, table, year)
    sweep_deadline = Deadline(deadline.remaining_s * 0.7) if anchors == "auto" else deadline
    groups = dict(zip(circles, study.supply(list(circles.values()), sweep_deadline), strict=True))
    by_count = {count: study.layout(0.0, [group]) for count, group in groups.items()}
    layouts = tuple(replace(by_count[count], radius_m=radius) for radius, count in zip(radii, counts, strict=True))
    at = min(range(len(radii)), key=lambda one: (float(f"{layouts[one].cost:.10g}"), radii[one]))
    best, clusters = layouts[at], [groups[counts[at]]]
    if anchors == "auto":
        for grown in study.grow(clusters[0], deadline):
            if (layout := study.layout(None, grown)).cost < best.cost - 1e-9 * abs(best.cost):
                best, clusters = layout, grown
    proven = all(layout.gap <= max(solver.gap, SIZING_GAP) + 1e-6 for layout in (*layouts, best))
    return DistrictPlan(
        status="ok" if proven or routine == "aggregate" else "time_limit",
        anchor=ids[nearest_first[0]],
        layouts=layouts,
        best_radius=layouts[at],
        best=best,
        alone=by_count[1],
        buildings=table,
        typical_days=days,
        replay=None if days is None else replay([*clusters, *study.others(clusters)], year, step_h, terms),
        warnings=tuple(doubts(table, len(year.hours) * step_h / 24)),
    )


def _check_settings(routine: str, anchors: int | str, typical_days: int | str, permute_hours: float) -> None:
    require_choice("routine", routine, routines.ROUTINES)
    if anchors not in (1, "auto"):
        raise InputError(f"anchors must be 1 or 'auto', not {anchors!r}.")
    if typical_days not in ("all", "auto") and not (isinstance(typical_days, Integral) and int(typical_days) >= 1):
        raise InputError(f"typical_days must be a whole number from 1, 'auto' or 'all', not {typical_days!r}.")
    if not 0 <= permute_hours < math.inf:
        raise InputError(f"permute_hours must be 0 or more, not {permute_hours!r}.")


def _describe(ids: pd.Index, points: np.ndarray, year: Loads, anchor: Hashable | None) -> pd.DataFrame:
    heat_kwh = year.heat_kw @ year.hours
    if not heat_kwh.any():
        raise InputError("No building needs any heat, so there is nothing to plan. Check the heat loads.")
    if anchor is not None and anchor not in ids:
        raise InputError(f"The anchor {anchor!r} is not among the buildings. {suggest(anchor, ids)}")
    centre = heat_kwh.argmax() if anchor is None else ids.get_loc(anchor)
    columns = {"x_m": points[:, 0], "y_m": points[:, 1], "distance_m": np.linalg.norm(points - points[centre], axis=1)}
    totals = {"heat_kwh": heat_kwh, "electricity_kwh": year.electricity_kw @ year.hours}
    return pd.DataFrame({**columns, **totals, "anchor": np.arange(len(ids)) == centre}, ids)


@dataclass(frozen=True, eq=False)
class _Study:
    """A district, the routine that supplies its clusters, and each building's supply when it stands alone."""

    district: Cluster
    routine: str
    table: pd.DataFrame
    year: Loads
    alone: list[Group]

    @classmethod
    def begin(cls, district: Cluster, routine: str, table: pd.DataFrame, year: Loads) -> _Study:
        parts = [slice(at, at + _BATCH) for at in range(0, len(table), _BATCH)]
        batches = [(district.loads.take(part), year.heat_kw[part], district.terms) for part in parts]
        supplies = [one for batch in solve_each("Sizing each building's plant", _size_each, batches) for one in batch]
        return cls(district, routine, table, year, [Group(np.array([at]), one) for at, one in enumerate(supplies)])

    def supply(self, clusters: list[np.ndarray], deadline: Deadline) -> list[Group]:
        """Apply the routine to each cluster, sharing the time between them."""
        joined = [members for members in clusters if len(members) > 1]
        if self.routine == "aggregate":
            supplies = [routines.aggregate(self.district, members, self.year) for members in joined]
        else:
            share_s = deadline.remaining_s / max(math.ceil(len(joined) / effective_n_jobs(None)), 1)
            jobs = [(self.routine, self.district.take(members), share_s, deadline) for members in joined]
            supplies = solve_each("Placing plants and pipes", _apply, jobs)
        found = iter(supplies)
        return [Group(members, next(found)) if len(members) > 1 else self.alone[members[0]] for members in clusters]

    def grow(self, best: Group, deadline: Deadline) -> list[list[Group]]:
        """Return clusters grown from scratch, and the best radius with clusters grown among the other buildings."""
        district, everyone = self.district, np.arange(len(self.alone))
        costs = np.array([supply.cost for _, supply in self.alone])
        fresh, beside = (
            grow_clusters(among, district.points, district.loads, costs, district.terms)
            for among in (everyone, np.setdiff1d(everyone, best.members))
        )
        groups = self.supply([*fresh, *beside], deadline)
        return [clusters for clusters in (groups[: len(fresh)], [best, *groups[len(fresh) :]]) if clusters]

    def others(self, clusters: Sequence[Group]) -> list[Group]:
        """Return the buildings that are in no cluster."""
        taken = {building for members, _ in clusters for building in members.tolist()}
        return [group for building, group in enumerate(self.alone) if building not in taken]

    def layout(self, radius_m: float | None, clusters: Sequence[Group]) -> Layout:
        """Return the whole district's layout with these clusters."""
        return lay_out(radius_m, clusters, self.others(clusters), self.table, self.year, self.district.terms)


def _size_each(job: tuple[Loads, np.ndarray, Terms]) -> list[Supply]:
    loads, year_heat_kw, terms = job
    return [size_for_year(loads.pooled([at]), heat_kw, terms) for at, heat_kw in enumerate(year_heat_kw)]


def _apply(job: tuple[str, Cluster, float, Deadline]) -> Supply:
    routine, cluster, share_s, deadline = job
    plan = routines.network if routine == "network" else routines.disaggregate
    return plan(cluster, Deadline(min(share_s, deadline.remaining_s)))
