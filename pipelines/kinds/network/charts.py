"""The drawing of a network, and its schedule."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from pipelines.report import ALERT, MUTED, PALETTE, designs, format_number, new_figure
from planning.network import NetworkPlan, PowerGrid

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_LABELLED = 20
_LOADINGS = ((99.9, "full at times", ALERT), (75, "over 75 %", PALETTE[1]), (-1, "line", MUTED))


def place_nodes(grid: PowerGrid) -> np.ndarray:
    """Return points whose distances follow the number of lines between the nodes (Kamada and Kawai's stress)."""
    hops = shortest_path(grid.incidence.T @ grid.incidence != 0, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    np.fill_diagonal(hops, 1)

    def stress(flat: np.ndarray) -> tuple[float, np.ndarray]:
        apart = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        distance = np.linalg.norm(apart, axis=2) + np.eye(len(hops)) + 1e-9
        strain = distance / hops - 1
        return (strain**2).sum(), 4 * (apart * (strain / hops / distance)[..., None]).sum(axis=1).ravel()

    starts = np.random.default_rng(0).normal(size=(8, 2 * len(hops)))
    best = min((minimize(stress, start, jac=True, method="L-BFGS-B") for start in starts), key=lambda one: one.fun)
    points = best.x.reshape(-1, 2) - best.x.reshape(-1, 2).mean(axis=0)
    # The long side goes across the page.
    return np.asarray(points @ np.linalg.svd(points)[2].T)


def drawing(grid: PowerGrid, plan: NetworkPlan, lines: pd.DataFrame | None) -> Figure:
    """Return the nodes with what stands at them, and the lines by their highest loading if there is a plan."""
    points, labelled = place_nodes(grid), len(grid.nodes) <= _MOST_LABELLED
    margin = 0.45 + 0.05 * np.ptp(points[:, 0])
    axes: dict[str, Any] = {
        f"{axis}axis": {"visible": False, "range": [one.min() - margin, one.max() + margin]}
        for axis, one in zip("xy", points.T, strict=True)
    }
    figure, shown = new_figure(height=460, **axes), set()
    for at, (name, line) in enumerate(zip(grid.line_names, grid.lines, strict=True)):
        start, end = points[grid.positions([line.start, line.end])]
        # Parallel lines bow apart.
        twins = sum({other.start, other.end} == {line.start, line.end} for other in grid.lines[:at])
        middle = (start + end) / 2 + 0.1 * twins * (end - start) @ [[0, 1], [-1, 0]]
        loading = np.nan if lines is None else lines["highest_loading_percent"].iloc[at]
        _, band, colour = next(one for one in _LOADINGS if np.nan_to_num(loading) > one[0])
        x, y = np.array([start, middle, end]).T
        style = {"color": colour, "width": 2 + 3 * np.nan_to_num(loading) / 100}
        figure.add_scatter(
            x=x,
            y=y,
            mode="lines",
            line=style,
            name=band,
            legendgroup=band,
            showlegend=band not in shown,
            hovertext=name,
            hoverinfo="text",
        )
        shown.add(band)
        if labelled and not np.isnan(loading):
            figure.add_annotation(x=middle[0], y=middle[1], text=f"{loading:.0f} %", showarrow=False, bgcolor="white")
    contents = [_contents(grid, plan, node) for node in grid.nodes]
    marker = {"size": 16, "color": PALETTE[0]}
    figure.add_scatter(
        x=points[:, 0], y=points[:, 1], mode="markers", marker=marker, text=contents, hoverinfo="text", showlegend=False
    )
    for (x, y), node, words in zip(points, grid.nodes, contents, strict=True):
        side = {"yanchor": "bottom", "yshift": 9} if y >= 0 else {"yanchor": "top", "yshift": -9}
        figure.add_annotation(
            x=x, y=y, text=words if labelled else node, showarrow=False, bgcolor="rgba(255,255,255,0.8)", **side
        )
    return figure


def _contents(grid: PowerGrid, plan: NetworkPlan, node: str) -> str:
    built = {
        name: unit.max_mw * plan.design.get(name, 1) for name, unit in grid.generators.items() if unit.node == node
    }
    built |= {name: plan.design.get(name, np.nan) for name, farm in grid.wind_farms.items() if farm.node == node}
    supply = [name if np.isnan(mw) else f"{name} {format_number(mw, 3)} MW" for name, mw in built.items() if mw]
    return "\n".join([node, *supply, *(f"load: {name}" for name, load in grid.loads.items() if load.node == node)])


def schedule(plan: NetworkPlan) -> Figure:
    """Return the day-ahead outputs on top of each other."""
    figure, output_mw = new_figure("Hour", "MW", xaxis_dtick=3), _to_midnight(plan.day_ahead["output_mw"])
    designs.stacked(figure, output_mw.index, {name: output_mw[name] for name in output_mw if plan.design[name]})
    return figure


def real_time_range(plan: NetworkPlan, name: str, colour: str) -> Figure:
    """Return one source's schedule within its least and greatest output over the scenarios."""
    figure = new_figure("Hour", "MW", height=240, xaxis_dtick=3, yaxis_rangemode="tozero")
    by_hour = plan.real_time["output_mw", name].groupby("hour")
    low, high, ahead = map(_to_midnight, (by_hour.min(), by_hour.max(), plan.day_ahead["output_mw", name]))
    edge = {"x": low.index, "mode": "lines", "line": {"width": 0, "shape": "hv"}}
    figure.add_scatter(**edge, y=low, name="least", showlegend=False)
    figure.add_scatter(**edge, y=high, name="real-time range", fill="tonexty", fillcolor="rgba(154,165,177,0.35)")
    figure.add_scatter(x=ahead.index, y=ahead, name="day ahead", mode="lines", line={"color": colour, "shape": "hv"})
    return figure


def _to_midnight(steps: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    return steps.reindex([*steps.index, 24], method="ffill")
