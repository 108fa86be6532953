"""The map of a district, and its costs against the radius."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pipelines.report import ALERT, MUTED, PALETTE, format_number, new_figure
from planning.district import DistrictPlan, Layout

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def district_map(plan: DistrictPlan) -> Figure:
    """Return the buildings, with a slider that shows each layout's pipes and plants."""
    places = plan.buildings[["x_m", "y_m"]] - plan.buildings.loc[plan.anchor, ["x_m", "y_m"]]
    heat_kwh = plan.buildings["heat_kwh"]
    largest = np.clip(300 / np.sqrt(len(places)), 10, 26)
    figure = new_figure("East of the anchor (m)", "North of the anchor (m)", height=620)
    figure.add_scatter(
        x=places["x_m"],
        y=places["y_m"],
        mode="markers",
        name="building, by its heat",
        marker={"color": MUTED, "size": 4 + largest * np.sqrt(heat_kwh / heat_kwh.max()), "line": {"width": 0}},
        text=[f"{name}: {format_number(kwh / 1000, 3)} MWh of heat a year" for name, kwh in heat_kwh.items()],
        hoverinfo="text",
    )
    layouts = sorted(plan.layouts, key=lambda layout: layout.radius_m or 0) + [plan.best] * (plan.best.radius_m is None)
    owners = []
    for layout in layouts:
        for trace in _traces(layout, places):
            figure.add_scatter(**trace, visible=layout is plan.best)
            owners.append(layout)
    steps = [
        {
            "label": "grown" if layout.radius_m is None else format_number(layout.radius_m, 3),
            "method": "restyle",
            "args": [{"visible": [True, *(owner is layout for owner in owners)]}],
        }
        for layout in layouts
    ]
    slider = {"steps": steps, "active": layouts.index(plan.best), "currentvalue": {"prefix": "Radius (m): "}}
    low, high = places.min(), places.max()
    edge = 0.05 * (high - low).max() + 5
    figure.update_layout(
        sliders=[slider | {"pad": {"t": 60}}],
        xaxis={"range": [low["x_m"] - edge, high["x_m"] + edge]},
        yaxis={"range": [low["y_m"] - edge, high["y_m"] + edge], "scaleanchor": "x"},
    )
    return figure


def _traces(layout: Layout, places: Any) -> list[dict[str, Any]]:
    ends = [places.loc[layout.pipes[end]].to_numpy() for end in ("from", "to")]
    line = np.stack([*ends, np.full_like(ends[0], np.nan)], axis=1).reshape(-1, 2).astype(np.float32)
    plants = layout.plants
    shared = plants[plants["network"].notna() & (plants["chp_kw"] + plants["boiler_kw"] > 0)]
    weight = shared["cost"] / (shared["cost"].max() or 1)
    traces: list[dict[str, Any]] = [
        {
            "x": line[:, 0],
            "y": line[:, 1],
            "mode": "lines",
            "name": "pipe",
            "line": {"color": PALETTE[0], "width": 2},
            "hoverinfo": "skip",
        },
        {
            "x": places.loc[shared.index, "x_m"],
            "y": places.loc[shared.index, "y_m"],
            "mode": "markers",
            "name": "plant on a network",
            "marker": {"color": PALETTE[5], "symbol": "square", "size": 3 + 10 * weight, "line": {"width": 0}},
            "text": [
                f"{one.Index}: CHP {one.chp_kw:,.0f} kW, boiler {one.boiler_kw:,.0f} kW" for one in shared.itertuples()
            ],
            "hoverinfo": "text",
        },
    ]
    if layout.radius_m:
        turn = np.linspace(0, 2 * np.pi, 91)
        circle = {"x": layout.radius_m * np.cos(turn), "y": layout.radius_m * np.sin(turn), "hoverinfo": "skip"}
        traces.append(circle | {"mode": "lines", "name": "radius", "line": {"color": MUTED, "dash": "dot", "width": 1}})
    return traces


def cost_by_radius(plan: DistrictPlan) -> Figure:
    """Return how each part of the cost, and the total, differ from those of every building alone."""
    layouts = sorted(plan.layouts, key=lambda layout: layout.radius_m or 0)
    radii_m = [layout.radius_m for layout in layouts]
    figure = new_figure("Radius (m)", "Cost less that of every building alone", height=360, barmode="relative")
    for (part, alone), colour in zip(plan.alone.costs.items(), (PALETTE[1], PALETTE[0], PALETTE[2]), strict=True):
        figure.add_bar(x=radii_m, y=[one.costs[part] - alone for one in layouts], name=part, marker_color=colour)
    totals = [layout.cost - plan.alone.cost for layout in layouts]
    figure.add_scatter(x=radii_m, y=totals, name="total", mode="lines+markers", line={"color": PALETTE[8]})
    best = {"x": [plan.best_radius.radius_m], "y": [plan.best_radius.cost - plan.alone.cost]}
    figure.add_scatter(
        **best, name="best radius", mode="markers", marker={"color": ALERT, "size": 13, "symbol": "star"}
    )
    if plan.best is not plan.best_radius:
        grown = {"x": [radii_m[0], radii_m[-1]], "y": [plan.best.cost - plan.alone.cost] * 2}
        figure.add_scatter(**grown, name="grown clusters", mode="lines", line={"color": ALERT, "dash": "dash"})
    return figure
