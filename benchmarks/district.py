"""District planning: the sweep at two sizes, and the searches beside the plain MILP."""

from __future__ import annotations

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, Section, measure_command
from pipelines.cases.loading import load_case
from pipelines.kinds.district.buildings import read_buildings
from pipelines.kinds.district.loads import read_loads
from pipelines.kinds.district.schema import DistrictCase
from planning.district import Prices, Terms, routines
from planning.district.geometry import spanning_tree
from planning.district.inputs import read_loads as as_arrays
from planning.district.loads import Loads, permute, typical_loads
from planning.district.model import SupplyModel
from planning.district.sizing import size_plant
from planning.solver import Deadline, SolverOptions
from planning.solver.terms import relative_gap

LAUSANNE = SHARED / "cases" / "lausanne.yaml"
ALL_PIPES_M = 15_325.6


def run() -> list[Section]:
    """Measure the sweep, the sizing of one plant, and plants at 65 buildings."""
    points, year = _nearest_the_anchor(65)
    return [sweep((1, 10)), sizing(year), placing(points, year, time_limit_s=120)]


def sweep(copies: tuple[int, ...]) -> Section:
    """Time the command on Lausanne, and on copies of it side by side."""
    rows, town = [], pd.read_csv(SHARED / "data" / "lausanne-buildings.csv")
    for count in copies:
        with tempfile.TemporaryDirectory() as folder:
            tiles = [
                town.assign(fid=town["fid"] + 10**6 * at, x=town["x"] + 1500 * (at % 4), y=town["y"] + 1500 * (at // 4))
                for at in range(count)
            ]
            file = Path(folder, "buildings.csv")
            pd.concat(tiles).to_csv(file, index=False)
            cost = measure_command("run", LAUSANNE, "--out", "out", "--set", f"buildings.file={file}", cwd=Path(folder))
            clusters = json.loads(Path(folder, "out", "result.json").read_text())["clusters"]
        widest = clusters[-1]
        if count == 1 and abs(widest["pipe_m"] - ALL_PIPES_M) > 0.1:
            raise AssertionError(f"Lausanne's tree is {widest['pipe_m']} m long, not {ALL_PIPES_M}.")
        rows.append(
            (widest["buildings"], len(clusters), round(widest["pipe_m"], 1), round(cost.seconds), round(cost.peak_mb))
        )
    return Section(
        "District: the sweep of radii",
        "`surroplan run` with `aggregate` on all 8,760 hours, from start to report: 391 buildings of Lausanne known by "
        "yearly totals, and copies of them side by side.",
        pd.DataFrame(rows, columns=["Buildings", "Radii", "Pipe, all joined (m)", "Seconds", "Peak memory (MB)"]),
    )


def sizing(year: Loads) -> Section:
    """Size one plant by the sweep over sizes and by the MILP."""
    pooled, rows = year.pooled(range(len(year))), []
    loads, _ = typical_loads(pooled, 4, 1, [], seed=0)
    for prices in (Prices(), Prices(sell_per_kwh=0.03), Prices(0.16, 0.2, 0.05)):
        terms, start = Terms(prices), time.perf_counter()
        fast = size_plant(loads, terms)
        middle = time.perf_counter()
        model = SupplyModel(loads, np.zeros((1, 2)), np.empty((0, 2), dtype=int), terms, optional=False)
        exact, _ = model.solve(SolverOptions(gap=1e-5), Deadline(20))
        seconds = round(middle - start, 3), round(time.perf_counter() - middle, 1)
        label = f"{prices.gas_per_kwh}, {prices.buy_per_kwh}, {prices.sell_per_kwh}"
        rows.append((label, round(fast.cost), round(exact.cost) if exact else None, *seconds))
    return Section(
        "District: sizing one plant",
        "The summed load of 65 buildings on four typical days and the peak days. HiGHS has up to 20 s.",
        pd.DataFrame(rows, columns=["Gas, buy, sell", "Cost", "MILP's cost", "Seconds", "MILP's seconds"]),
    )


def placing(points: np.ndarray, year: Loads, time_limit_s: float) -> Section:
    """Plan plants at many buildings by the routine, and by the MILP alone."""
    loads, days = typical_loads(year, 10, 1, year.heat_kw.argmax(axis=1), seed=0)
    start = time.perf_counter()
    supply = routines.disaggregate(routines.Cluster(points, loads, Terms(), SolverOptions()), Deadline(300))
    found = {"`disaggregate`": (supply.cost, supply.bound, time.perf_counter() - start)}
    start, deadline = time.perf_counter(), Deadline(time_limit_s)
    model = SupplyModel(loads, points, spanning_tree(points), Terms(), optional=False)
    plain, bound = model.solve(SolverOptions(), deadline)
    found["The MILP alone"] = (plain.cost if plain else np.nan, bound, time.perf_counter() - start)
    rows = [
        (
            name,
            f"{cost:,.0f}" if cost > 0 else "no plan",
            f"{100 * relative_gap(cost, bound):.2f}" if cost > 0 and bound > 0 else "none",
            round(seconds),
        )
        for name, (cost, bound, seconds) in found.items()
    ]
    return Section(
        "District: plants at any building",
        f"The {len(points)} buildings nearest Lausanne's anchor, on {len(days)} typical days and one core. The MILP "
        f"alone has {time_limit_s:g} s of HiGHS.",
        pd.DataFrame(rows, columns=["Method", "Cost", "Proven gap (%)", "Seconds"]),
    )


def _nearest_the_anchor(count: int) -> tuple[np.ndarray, Loads]:
    case = load_case(LAUSANNE)
    assert isinstance(case, DistrictCase)
    buildings, _ = read_buildings(case.buildings)
    points = buildings[["x_m", "y_m"]].to_numpy()
    nearest = np.linalg.norm(points - points[buildings["heat_kwh"].argmax()], axis=1).argsort()[:count]
    frames = read_loads(case, buildings.iloc[nearest]).frames
    year, _ = as_arrays(buildings.index[nearest], frames["heat"], frames["electricity"])
    permute(year, 3, seed=0)
    return points[nearest], year
