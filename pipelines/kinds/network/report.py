"""What the report of a ``network`` case says."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pipelines.kinds.network import charts
from pipelines.kinds.network.schema import NetworkCase
from pipelines.report import PALETTE, Block, Chart, Section, designs, format_number, in_pairs
from planning.economics import DAYS_A_YEAR
from planning.network import NetworkPlan, NetworkReplay, PowerGrid
from planning.reduction.days import count_of

_MOST_NAMED, _MOST_DRAWN = 5, 12


@dataclass(frozen=True)
class Report:
    """The words, tables and charts for a network's plan."""

    grid: PowerGrid
    plan: NetworkPlan
    case: NetworkCase

    @cached_property
    def lines(self) -> pd.DataFrame:
        """Each line's limit, and its flows in real time."""
        grid, plan = self.grid, self.plan
        flow_mw = plan.real_time.reindex(columns=[("flow_mw", name) for name in grid.line_names]).to_numpy(dtype=float)
        weights = plan.probabilities.to_numpy().repeat(len(plan.day_ahead)) / len(plan.day_ahead)
        limits_mw = np.where(np.isinf(grid.limits_mw), np.nan, grid.limits_mw)
        columns = {
            "limit_mw": limits_mw,
            "mean_flow_mw": weights @ flow_mw,
            "highest_loading_percent": 100 * np.abs(flow_mw).max(axis=0) / limits_mw,
            "full_hours_a_day": 24 * weights @ (np.abs(flow_mw) > limits_mw - 1e-4),
        }
        return pd.DataFrame(columns, pd.Index(grid.line_names, name="line"))

    def headline(self) -> str:
        """Return the answer in a sentence."""
        plan = self.plan
        new = [name for name, unit in self.grid.generators.items() if plan.design[name] and not unit.existing]
        new = new if len(new) <= _MOST_NAMED else [count_of(len(new), "generator")]
        added_mw = sum(plan.design[name] - farm.existing_mw for name, farm in self.grid.wind_farms.items())
        *first, last = new + [f"{format_number(added_mw)} MW of wind"] * (added_mw > 1e-6) or ["nothing"]
        built = f"{', '.join(first)} and {last}" if first else last
        cost = f"{designs.amount(plan.cost)} a year"
        if plan.replay is None or len(plan.probabilities) == len(plan.replay.days):
            return f"Build {built}: the network then costs {cost}, {designs.verdict(plan)}."
        return (
            f"Build {built}: the network then costs {cost} on {count_of(len(plan.probabilities), 'scenario')}, "
            f"{designs.verdict(plan)}, and {designs.amount(plan.replay.cost)} on all {len(plan.replay.days):,} days."
        )

    def answer(self) -> pd.DataFrame:
        """Return what is built, and what it makes."""
        grid, plan = self.grid, self.plan
        mean_mw = plan.probabilities @ plan.real_time.groupby("scenario", sort=False).mean()
        nodes = {name: unit.node for name, unit in grid.generators.items()}
        nodes |= {name: farm.node for name, farm in grid.wind_farms.items()}
        sizes_mw = {name: unit.max_mw * plan.design[name] for name, unit in grid.generators.items()}
        rows = {
            name: (
                node,
                sizes_mw.get(name, plan.design[name]),
                mean_mw["output_mw", name] * 24 * DAYS_A_YEAR / 1000,
            )
            for name, node in nodes.items()
        }
        return pd.DataFrame(
            rows.values(), pd.Index(rows, name="Source"), ["Node", "In place (MW)", "Expected output (GWh a year)"]
        )

    def cautions(self) -> list[str]:
        """Return what the reader must know before acting."""
        plan, replay = self.plan, self.plan.replay
        found = [
            f"One line ends at the node {node!r}, and nothing stands there. If it is not misspelled, list `nodes`."
            for node in self.grid.dead_ends()
            if not self.case.nodes
        ]
        if replay is None:
            return found
        if plan.status == "time_limit":
            gap = designs.percent(plan.gap)
            found.append(f"The time limit stopped the search. This is the best design so far, within {gap}.")
        misses = []
        if not replay.meets_share:
            reached, asked = 100 * replay.renewable_share, 100 * self.case.renewable_share
            misses.append(f"reaches a renewable share of {reached:.2f} %, under the {asked:g} % asked for")
        if replay.short_hours:
            shed_mwh = format_number(replay.days["shed_mwh"].sum(), 3)
            misses.append(f"falls short in {format_number(replay.short_hours)} h, shedding {shed_mwh} MWh")
        remedy = " More scenarios would narrow this." * (len(plan.probabilities) < len(replay.days))
        days = count_of(len(replay.days), "day")
        return found + [f"On all {days} this plan {'; it '.join(misses)}.{remedy}"] * bool(misses)

    def sections(self) -> list[Section]:
        """Return the rest of the report; without a plan, only the network as it was understood."""
        grid, plan = self.grid, self.plan
        if plan.replay is None:
            return [Section("The network", [Chart("Nodes and lines", charts.drawing(grid, plan, None), wide=True)])]
        names = ["Limit (MW)", "Mean flow (MW)", "Highest loading (%)", "Full (h a day)"]
        caption = "Each line shows its highest loading in any scenario. Positions follow the lines, not a map."
        network: list[Block] = [Chart("Nodes and lines", charts.drawing(grid, plan, self.lines), caption, wide=True)]
        network += [self.lines.round(2).set_axis(names, axis=1).rename_axis("Line")] * bool(grid.lines)
        sources = [name for name, built in plan.design.items() if built][:_MOST_DRAWN]
        ranges = [
            Chart(name, charts.real_time_range(plan, name, PALETTE[at % len(PALETTE)]))
            for at, name in enumerate(sources)
        ]
        ahead = Chart("The day-ahead schedule", charts.schedule(plan), "It counts on no more than the expected wind.")
        return [
            Section("How far to trust it", self._trust(plan.replay)),
            Section("The network", network),
            Section("A day ahead, and in real time", [ahead, *in_pairs(ranges)]),
        ]

    def _trust(self, replay: NetworkReplay) -> list[Block]:
        plan, days = self.plan, count_of(len(replay.days), "day")
        shed_mw = plan.real_time["shed_mw"].sum(axis=1).groupby("scenario", sort=False).mean()
        shed_mwh = 24 * plan.probabilities @ shed_mw, replay.days["shed_mwh"].mean()
        table = pd.DataFrame(
            {
                "Cost a year": [plan.cost, replay.cost],
                "Renewable share (%)": [100 * plan.renewable_share, 100 * replay.renewable_share],
                "Shed (MWh a year)": DAYS_A_YEAR * np.round(shed_mwh, 6),
                "CO2 (t a year)": [plan.co2_t, replay.co2_t],
            },
            pd.Index([count_of(len(plan.probabilities), "scenario"), f"All {days}"], name="The same plan on"),
        )
        parts = ", ".join(f"{part} {format_number(round(cost, 2))}" for part, cost in plan.costs.items())
        limits = (
            "Each load is its mean day, so the year's peak is not tested. Flows follow the lossless DC approximation, "
            "and no line or unit ever fails."
        )
        bound = f"On all {days}, no plan costs less than {format_number(plan.lower_bound)} a year."
        bound += f" This plan's parts are: {parts}."
        if len(plan.probabilities) == len(replay.days):
            return [f"The plan was made on every day of the data. {bound}", table[1:], limits]
        reduced = (
            f"Scenarios are means of like days, and so smoother and cheaper than real wind. The design and its "
            f"commitment were therefore operated again on every day. {bound}"
        )
        return [reduced, table, limits]
