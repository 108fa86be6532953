"""The charts of a generation plan."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pipelines.report import ALERT, GOOD, MUTED, PALETTE, Chart, new_figure
from pipelines.report.designs import stacked
from planning import Days, GenerationPlan

_MOST_SCENARIOS = 60
_WIND, _IMPORTS = "Wind used", "Imported"


def schedules(plan: GenerationPlan) -> Chart:
    """Return the dispatch above the commitment, with a menu of the scenarios."""
    units = list(plan.output_mw.sum().sort_values(ascending=False).index)
    likeliest = set(plan.scenarios["probability"].nlargest(_MOST_SCENARIOS).index) | set(plan.added_days)
    names = [name for name in plan.scenarios.index if name in likeliest]
    first = names.index(plan.scenarios["probability"].idxmax())
    rows_px = min(18 * len(units), 500) + 20
    split = rows_px / (rows_px + 330)
    figure = new_figure(
        "Hour of the day",
        "MW",
        height=rows_px + 420,
        xaxis_anchor="y2",
        xaxis_range=[0, 24],
        xaxis_dtick=3,
        yaxis_domain=[split + 0.04, 1],
        yaxis2={"domain": [0, split], "type": "category"},
        legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"},
    )
    owners: list[int] = []
    for position, name in enumerate(names):
        steps, visible = plan.steps.loc[name], position == first
        edges = [*steps.index, 24]
        layers = {unit: plan.output_mw.loc[name][unit] for unit in units}
        others = {_WIND: steps["wind_mw"], _IMPORTS: steps["import_mw"]}
        layers |= {label: mw for label, mw in others.items() if mw.any()}
        colours = dict(zip(units, [one for one in PALETTE if one != GOOD] * len(units), strict=False))
        colours |= {_WIND: GOOD, _IMPORTS: MUTED}
        stacked(figure, edges, {label: _to_midnight(mw) for label, mw in layers.items()}, colours, visible=visible)
        line = {"color": "black", "width": 1.5, "shape": "hv"}
        figure.add_scatter(
            x=edges, y=_to_midnight(steps["demand_mw"]), name="Demand", line=line, mode="lines", visible=visible
        )
        on = plan.commitment.loc[name][units].to_numpy(dtype=int).T.tolist()
        style = {"colorscale": [[0, "#EEF1F4"], [1, PALETTE[0]]], "zmin": 0, "zmax": 1, "showscale": False}
        figure.add_heatmap(x=edges, y=units, z=on, yaxis="y2", xgap=1, ygap=2, name="On", visible=visible, **style)
        owners += [position] * (len(figure.data) - len(owners))
    buttons = [
        {"label": _label(plan, name), "method": "restyle", "args": [{"visible": [one == position for one in owners]}]}
        for position, name in enumerate(names)
    ]
    if len(names) > 1:
        place = {"x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
        figure.update_layout(updatemenus=[{"buttons": buttons, "active": first, **place}], margin_t=50)
    more = f" The menu holds the {_MOST_SCENARIOS} likeliest." if len(names) < len(plan.scenarios) else ""
    caption = f"Above, who serves the demand. Below, a unit is on where dark.{more}"
    return Chart("Dispatch and commitment", figure, caption, wide=True)


def peaks(days: Days, reserve: float, capacity_mw: float, label: str) -> Chart:
    """Return each real day's peak, with and without its reserve, against a capacity."""
    figure = new_figure("" if days.dated else "Day", "MW", height=300)
    x, peak_mw = days.starts if days.dated else days.starts + 1, days["demand_mw"].max(axis=1)
    figure.add_scatter(x=x, y=peak_mw, name="Peak demand")
    if reserve:
        figure.add_scatter(x=x, y=(1 + reserve) * peak_mw, name="With its reserve")
    figure.add_scatter(x=x, y=np.full(len(days), capacity_mw), name=label, line={"color": ALERT, "dash": "dash"})
    return Chart("Each day's peak against capacity", figure)


def _label(plan: GenerationPlan, name: str) -> str:
    probability = plan.scenarios.loc[name, "probability"]
    return f"{name} ({100 * probability:.1f} %)" if probability else f"{name} (added)"


def _to_midnight(mw: pd.Series) -> list[float]:
    return [*mw.round(2), round(mw.iloc[-1], 2)]
