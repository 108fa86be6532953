"""The report's picture of the advice: the qualities, the setpoint map, and what each spec costs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pipelines.kinds.setpoints.study import Study
from pipelines.report import ALERT, GOOD, MUTED, PALETTE, Block, Chart, Row, Section, format_number, new_figure
from pipelines.report.blocks import format_cell
from surrogate.repeatability import repeatably
from surrogate.setpoints.goal import Limit
from surrogate.setpoints.situation import Situation
from surrogate.statistics import Floats, spread_rows

_GRID = 45
_SPEC_COLOURS = (ALERT, PALETTE[1], PALETTE[3], PALETTE[6], PALETTE[7])


def advice_section(study: Study) -> Section:
    """Return the section on the latest row's advice."""
    goal, row = study.goal, study.latest.iloc[0]
    conditions = ", ".join(f"{tag} {format_number(row[tag])} {study.unit(tag)}".strip() for tag in goal.conditions)
    blocks: list[Block] = [
        f"For the latest usable row, {format_cell(row.name)}{f', with {conditions}' if conditions else ''}. "
        f"{study.advice.reason}"
    ]
    with repeatably():
        [situation] = study.optimizer.advisor_.situations(study.latest)
        assert isinstance(situation, Situation)
        if qualities := list(dict.fromkeys(limit.tag for limit in goal.limits)):
            blocks.append(Row([_quality_chart(study, tag) for tag in qualities]))
        if len(goal.setpoints) > 1:
            blocks.append(_setpoint_map(study, situation))
        else:
            blocks.append(Row([_setpoint_line(study, situation, tag) for tag in goal.targets]))
        if study.advice.status == "ok" and goal.limits:
            binding = [limit for limit in goal.limits if limit.tag in study.advice.binding] or goal.limits[:1]
            blocks.append(Row([_trade_off(study, situation, limit) for limit in binding[:3]]))
    return Section("The advice", blocks)


def _quality_chart(study: Study, tag: str) -> Chart:
    advice = study.advice
    figure = new_figure(study.label(tag), height=150, showlegend=False, yaxis_range=[-0.7, 1.7])
    value = advice.predicted[tag]
    interval = {"type": "data", "array": [advice.high[tag] - value], "arrayminus": [value - advice.low[tag]]}
    figure.add_scatter(
        x=[value], y=["advised"], error_x=interval, mode="markers", marker={"size": 10, "color": PALETTE[0]}
    )
    figure.add_scatter(x=[advice.present[tag]], y=["now"], mode="markers", marker={"size": 10, "color": MUTED})
    for limit in study.goal.limits:
        if limit.tag == tag:
            figure.add_vline(limit.value, line={"color": ALERT, "dash": "dash"})
            figure.add_scatter(
                x=[limit.value],
                y=["now"],
                mode="text",
                text=["spec "],
                textposition="middle left",
                textfont_color=ALERT,
            )
    return Chart(f"{tag} against its spec", figure)


def _axis(study: Study, situation: Situation, position: int) -> Floats:
    tag, domain = list(study.goal.setpoints)[position], situation.domain
    ends = [domain.low[position], domain.high[position], study.advice.present[tag], study.advice.setpoints[tag]]
    room = 0.04 * np.ptp(ends) or 0.01 * abs(ends[0]) or 1
    return np.linspace(min(ends) - room, max(ends) + room, _GRID)


def _setpoint_map(study: Study, situation: Situation) -> Chart:
    goal, advice = study.goal, study.advice
    across, up, *others = goal.setpoints
    x, y = _axis(study, situation, 0), _axis(study, situation, 1)
    points = np.tile([*advice.setpoints.values()], (_GRID**2, 1))
    points[:, :2] = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    figure = new_figure(
        study.label(across), study.label(up), height=460, xaxis_range=x[[0, -1]], yaxis_range=y[[0, -1]]
    )

    def add_edge(values: Floats, level: float, name: str, colour: str, dash: str = "solid") -> None:
        if values.min() < level < values.max():
            contours = {"coloring": "none", "start": level, "end": level, "size": 1}
            line = {"color": colour, "dash": dash, "width": 2}
            figure.add_contour(
                x=x, y=y, z=values.reshape(_GRID, -1), contours=contours, line=line, name=name, hoverinfo="skip"
            )

    tag = goal.objective
    objective = points[:, list(goal.setpoints).index(tag)] if tag in goal.setpoints else situation.predict(tag, points)
    figure.add_contour(
        x=x,
        y=y,
        z=objective.reshape(_GRID, -1),
        colorscale=[[0, "#FFFFFF"], [1, "#9CC7E4"]],
        line_width=0,
        name=tag,
        colorbar={"title": {"text": study.label(tag), "side": "right"}, "thickness": 12},
    )
    past = study.learned.records.frame[[across, up]].dropna()
    past = past.iloc[spread_rows(len(past), 500)]
    figure.add_scatter(
        x=past[across], y=past[up], mode="markers", marker={"size": 3, "color": MUTED}, name="history", hoverinfo="skip"
    )
    add_edge(situation.distance(points)[0], 0, "where the plant has run", "#444444", "dot")
    for position, limit in enumerate(goal.limits):
        colour = _SPEC_COLOURS[position % len(_SPEC_COLOURS)]
        add_edge(situation.predict(limit.tag, points, limit.side), limit.value, f"{limit}, with margin", colour)
        add_edge(situation.predict(limit.tag, points), limit.value, f"{limit.tag}, no margin", colour, "dash")
    low, high = situation.bounds()
    figure.add_shape(type="rect", x0=low[0], x1=high[0], y0=low[1], y1=high[1], line={"color": MUTED, "width": 1})
    for name, point, marker in (
        ("now", advice.present, {"color": "#27313B", "size": 11}),
        ("advised", advice.setpoints, {"color": GOOD, "size": 17, "symbol": "star"}),
    ):
        figure.add_scatter(x=[point[across]], y=[point[up]], mode="markers", marker=marker, name=name)
    held = f" {', '.join(others)} as advised." if others else ""
    return Chart("The setpoint map", figure, f"At the latest conditions. The grey box is the range allowed.{held}")


def _setpoint_line(study: Study, situation: Situation, tag: str) -> Chart:
    [setpoint], advice, x = study.goal.setpoints, study.advice, _axis(study, situation, 0)
    x = x[situation.distance(x[:, None])[0] <= 0.5]
    figure = new_figure(study.label(setpoint), study.label(tag), height=280)
    band = {
        "mode": "lines",
        "line_width": 0,
        "fillcolor": "rgba(0,114,178,0.15)",
        "showlegend": False,
        "hoverinfo": "skip",
    }
    figure.add_scatter(x=x, y=situation.predict(tag, x[:, None], -1), **band)
    figure.add_scatter(x=x, y=situation.predict(tag, x[:, None], 1), fill="tonexty", **band)
    figure.add_scatter(x=x, y=situation.predict(tag, x[:, None]), mode="lines", line_color=PALETTE[0], showlegend=False)
    for limit in study.goal.limits:
        if limit.tag == tag:
            figure.add_hline(limit.value, line={"color": ALERT, "dash": "dash"})
    figure.add_scatter(
        x=[advice.present[setpoint]],
        y=[advice.present[tag]],
        mode="markers",
        marker={"color": "#27313B", "size": 10},
        name="now",
    )
    star = {"color": GOOD, "size": 15, "symbol": "star"}
    figure.add_scatter(
        x=[advice.setpoints[setpoint]], y=[advice.predicted[tag]], mode="markers", marker=star, name="advised"
    )
    return Chart(f"{tag} against {setpoint}", figure, "With its interval, where the plant has run.")


def _trade_off(study: Study, situation: Situation, limit: Limit) -> Chart:
    goal, now = study.goal, study.advice.present[limit.tag]
    reach = max(abs(limit.value - now), float(np.nanstd(study.learned.sensors[limit.tag].observed_)))
    curve = {}
    for value in limit.value + limit.side * reach * np.linspace(-1, 0.5, 10):
        limits = [replace(it, value=float(value)) if it == limit else it for it in goal.limits]
        if (advice := replace(situation, goal=replace(goal, limits=limits)).advise()).status == "ok":
            curve[value] = advice.saving
    figure = new_figure(
        f"Limit on {study.label(limit.tag)}", f"Saving in {study.label(goal.objective)}", height=280, showlegend=False
    )
    figure.add_scatter(x=list(curve), y=list(curve.values()), mode="lines+markers")
    figure.add_scatter(
        x=[limit.value], y=[study.advice.saving], mode="markers", marker={"color": GOOD, "size": 15, "symbol": "star"}
    )
    caption = "The star is the spec. A tighter limit gives quality away; the curve flattens where something else binds."
    return Chart(f"Saving against the spec on {limit.tag}", figure, caption)
