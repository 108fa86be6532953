"""What the report of a ``hub`` case says."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pipelines.kinds.hub import charts
from pipelines.report import Block, Section, curves, designs, format_number
from planning import HubPlan, HubProblem, Tank

_CLUSTER_HEADINGS = {
    "mode": "Clusters",
    "typical_days": "Typical days",
    "design": "Design",
    "cost": "Claimed cost",
    "cost_error_percent": "Error (%)",
    "replay_cost": "Cost on the real days",
    "short_hours": "Hours short",
}


def listed(plan: HubPlan) -> str:
    """Return a design in words."""
    return ", ".join(f"{count} × {name}" for name, count in plan.design.items() if count) or "nothing"


@dataclass(frozen=True)
class Report:
    """The words, tables and charts for a case's designs, the first of which is its answer."""

    problem: HubProblem
    plans: Sequence[HubPlan]

    def headline(self) -> str:
        """Return the answer in a sentence."""
        plan = self.plans[0]
        served = " serves every hour and" if plan.replay and not plan.replay.short_hours else ""
        return (
            f"Build {listed(plan)}. That{served} costs {designs.amount(plan.cost)} a year, {designs.verdict(plan)} "
            f"on {plan.bound_on}."
        )

    def answer(self) -> pd.DataFrame:
        """Return the design's main figures."""
        plan = self.plans[0]
        costs = {f"{part.capitalize()} (a year)": cost for part, cost in plan.costs.items() if cost}
        if plan.curves:
            costs["Total on the true fuel curves (a year)"] = plan.true_cost
        return designs.figures_table(costs | designs.checked_figures(plan))

    def trust(self) -> Section:
        """Return what is proven and what was tried."""
        plan = self.plans[0]
        replay, start = plan.replay, plan.start
        blocks: list[Block] = [designs.proof(plan), designs.replayed(plan)]
        if start and start.replay:
            fate = "also serves every real hour" if start.replay.holds else "misses the cap on the real days"
            if start.replay.short_hours:
                fate = f"falls short in {format_number(start.replay.short_hours)} real hours"
            blocks.append(
                f"The search began on {start.bound_on} with no storage, whose design ({listed(start)}) claims "
                f"{format_number(start.cost)} and {fate}."
            )
        if len(plan.rounds):
            blocks.append(designs.bounds_chart(plan))
        if replay and replay.short_hours:
            blocks.append(designs.short_days_chart(replay.days))
        return Section("How far to trust it", blocks)

    def fuel_curves(self) -> list[Section]:
        """Return the fuel curves of the units that are built, and what the design costs on them."""
        plan = self.plans[0]
        operated = plan.replay or plan
        text = (
            "The plan uses each curve's convex envelope through zero, as if a unit could cycle within a step at no "
            "loss. On the true curves each unit holds one output through a step, and identical units share their load "
            f"for the least gas. These figures are for {'the real days' if plan.replay else plan.bound_on}."
        )
        table = pd.DataFrame(
            {
                "Figure": ["Cost (a year)", "CO2 (t a year)"],
                "On the envelopes": [operated.cost, operated.co2_t],
                "On the true curves": [operated.true_cost, operated.true_co2_t],
            }
        )
        return curves.section(plan.curves, "kW", "Gas (kW)", [text, table], envelope=True)

    def demands(self) -> Section:
        """Return the demands, for a case with no design."""
        days = self.problem.days
        return Section("The demands", [charts.demands(days.to_frame(), days.step_h)])

    def detail(self) -> list[Section]:
        """Return the units, the flows and the operation."""
        plan, site, days = self.plans[0], self.problem.site, self.problem.days
        rows = []
        for unit, capital in zip(site.equipment, site.yearly_capital, strict=True):
            if count := plan.design[unit.name]:
                size, symbol = (count * unit.kg, "kg") if isinstance(unit, Tank) else (count * unit.kw, "kW")
                kwh = plan.yearly_kwh.get(unit.name, math.nan)
                rows.append(
                    (unit.name, count, f"{format_number(size)} {symbol}", count * capital, kwh / 1000, kwh / size)
                )
        columns = ["Unit", "Count", "Together", "Capital (a year)", "Energy (MWh a year)", "Full-load hours"]
        sections = [Section("Units and flows", [pd.DataFrame(rows, columns=columns), charts.flows(site, plan)])]
        if plan.replay:
            steps = plan.replay.steps
            blocks: list[Block] = [*charts.weeks(site, steps, len(days), days.step_h)]
            if "tank_kg" in steps:
                blocks.append(charts.tank(steps, days.step_h, site.tank_kg @ list(plan.design.values())))
            sections.append(Section("Operation on the real days", blocks))
        return sections

    def sweep(self) -> list[Section]:
        """Return cost and equipment against the cap."""
        used = [name for name in self.problem.site.names if any(plan.design.get(name) for plan in self.plans)]
        counts = {name: [plan.design.get(name, math.nan) for plan in self.plans] for name in used}
        return designs.sweep_section(self.plans, counts)


def cluster_table(plans: Mapping[tuple[str, int], HubPlan], optimum: HubPlan) -> pd.DataFrame:
    """Return how each clustering's design compares with the real year's."""
    rows = [
        (
            *key,
            listed(plan) if plan.found else plan.status.replace("_", " "),
            plan.cost,
            100 * (plan.cost / optimum.cost - 1) if optimum.cost else math.nan,
            plan.replay.cost if plan.replay else math.nan,
            plan.replay.short_hours if plan.replay else math.nan,
        )
        for key, plan in plans.items()
    ]
    return pd.DataFrame(rows, columns=list(_CLUSTER_HEADINGS))


def cluster_section(table: pd.DataFrame) -> Section:
    """Return `cluster_table` for the report."""
    text = (
        "Each design is made on typical days alone. Its error is its claimed cost against the refined design's. "
        "A design that falls short looks cheap on the real days too, since what it does not serve costs nothing."
    )
    return Section("Typical days against the real year", [text, table.round(2).rename(columns=_CLUSTER_HEADINGS)])
