"""The charts of a hub's design."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from pipelines.report import ALERT, MUTED, PALETTE, Chart, Row, new_figure
from pipelines.report.designs import stacked
from planning import HubPlan, Site
from planning.hub.site import BOUGHT, SOLD

_WEEK = 7
_MISSED = "not served"


def _colours(site: Site) -> dict[str, str]:
    names = list(dict.fromkeys(flow.name for flow in site.flows))
    return dict(zip(names, PALETTE * len(names), strict=False)) | {BOUGHT: MUTED, _MISSED: ALERT}


def flows(site: Site, plan: HubPlan) -> Chart:
    """Return a year's energy, from its sources through the units to its uses."""
    # Carriers are tuples, so that a unit called "Heat" stays a node of its own.
    gas, heat, electricity, hydrogen, losses = (("Gas",), ("Heat",), ("Electricity",), ("Hydrogen",), ("Losses",))
    links: dict[tuple[object, object], float] = defaultdict(float)
    # The pieces of a fuel curve differ only in their gas.
    for flow in {flow.name: flow for flow in site.flows}.values():
        mwh, gas_mwh = (yearly.get(flow.name, 0) / 1000 for yearly in (plan.yearly_kwh, plan.yearly_gas_kwh))
        links[gas, flow.name] += gas_mwh
        links[flow.name, heat] += flow.heat * mwh
        if flow.gas:
            links[flow.name, losses] += gas_mwh - (flow.heat + flow.electricity) * mwh
        if flow.electricity > 0:
            links[flow.name, electricity] += mwh
        elif flow.electricity < 0:
            links[electricity, flow.name if flow.name == SOLD else hydrogen] += mwh
    yearly_mwh = plan.steps["yearly_hours"] @ plan.steps / 1000
    links[heat, ("Heat demand",)], links[heat, ("Surplus heat",)] = yearly_mwh[["heat_kw", "surplus_heat_kw"]]
    links[electricity, ("Electricity demand",)] = yearly_mwh["electricity_kw"]
    links = {ends: mwh for ends, mwh in links.items() if mwh > 1e-6}
    nodes = list(dict.fromkeys(node for ends in links for node in ends))
    labels, colours = [], _colours(site)
    for node in nodes:
        mwh = max(sum(amount for ends, amount in links.items() if ends[side] == node) for side in (0, 1))
        name = "Made into hydrogen" if node == hydrogen else node[0] if isinstance(node, tuple) else node
        labels.append(f"{name}: {mwh:,.0f}")
    figure = new_figure(height=400)
    figure.add_sankey(
        node={
            "label": labels,
            "color": [colours.get(str(node), "#5B6770") for node in nodes],
            "pad": 18,
            "line_width": 0,
        },
        link={
            "source": [nodes.index(source) for source, _ in links],
            "target": [nodes.index(target) for _, target in links],
            "value": list(links.values()),
            "color": "rgba(154, 165, 177, 0.3)",
        },
    )
    caption = f"Another {yearly_mwh['curtailed_kw']:,.0f} MWh of wind is curtailed." * bool(
        yearly_mwh["curtailed_kw"] > 0.5
    )
    return Chart("Energy flows (MWh a year)", figure, caption, wide=True)


def weeks(site: Site, steps: pd.DataFrame, n_days: int, step_h: float) -> list[Row]:
    """Return who serves heat and electricity in the weeks of most and of least heat, or else of electricity."""
    length, span = len(steps) // n_days, min(_WEEK, n_days)
    demands = [name for name in ("heat", "electricity") if steps[f"{name}_kw"].any()] or ["electricity"]
    weekly = np.convolve(steps[f"{demands[0]}_kw"].to_numpy().reshape(n_days, -1).sum(axis=1), np.ones(span), "valid")
    titles = ("Winter week", "Summer week") if demands[0] == "heat" else ("Busiest week", "Quietest week")
    firsts = {int(weekly.argmax()): titles[0]}
    firsts.setdefault(int(weekly.argmin()), titles[1])
    return [
        Row([_week(site, steps.iloc[first * length : (first + span) * length], step_h, one, title) for one in demands])
        for first, title in firsts.items()
    ]


def _week(site: Site, steps: pd.DataFrame, step_h: float, carrier: str, title: str) -> Chart:
    x, label = _axis(steps, step_h)
    figure = new_figure(label, "kW", legend={"y": -0.25, "yanchor": "top", "traceorder": "normal"}, height=340)
    gives = {flow.name: getattr(flow, carrier) for flow in site.flows if f"kw {flow.name}" in steps}
    layers = {name: share * steps[f"kw {name}"] for name, share in gives.items() if share > 0}
    layers[_MISSED] = steps[f"unserved_{carrier}_kw"]
    stacked(figure, x, {name: kw.round(2) for name, kw in layers.items() if kw.max() > 0.005}, _colours(site))
    line = {"color": "black", "width": 1.2, "shape": "hv"}
    figure.add_scatter(x=x, y=steps[f"{carrier}_kw"].round(2), name="demand", line=line, mode="lines")
    above = "surplus" if carrier == "heat" else "sold or made into hydrogen"
    spare = sum(layers.values()) - steps[f"{carrier}_kw"]
    return Chart(f"{title}: {carrier}", figure, f"What lies above the demand is {above}." * bool(spare.max() > 0.01))


def tank(steps: pd.DataFrame, step_h: float, capacity_kg: float) -> Chart:
    """Return the tank's level through the year."""
    x, label = _axis(steps, step_h)
    figure = new_figure(label, "Hydrogen (kg)", height=280)
    figure.add_scatter(x=x, y=steps["tank_kg"].round(2), name="Level", fill="tozeroy", line_width=1)
    figure.add_scatter(
        x=x[[0, -1]], y=[capacity_kg] * 2, name="Capacity", mode="lines", line={"color": ALERT, "dash": "dash"}
    )
    return Chart("The tanks' level on the real days", figure)


def demands(series: pd.DataFrame, step_h: float) -> Chart:
    """Return the demands through the year."""
    x, label = _axis(series, step_h)
    figure = new_figure(label, "kW")
    for name in series.columns.intersection(["heat_kw", "electricity_kw"]):
        figure.add_scatter(x=x, y=series[name].round(2), name=name.removesuffix("_kw"), line_width=1, showlegend=True)
    return Chart("What must be served", figure)


def _axis(steps: pd.DataFrame, step_h: float) -> tuple[pd.Index, str]:
    return (steps.index, "") if isinstance(steps.index, pd.DatetimeIndex) else (steps.index * step_h / 24 + 1, "Day")
