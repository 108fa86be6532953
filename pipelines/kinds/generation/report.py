"""What the report of a ``generation`` case says."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pipelines.kinds.generation import charts
from pipelines.kinds.generation.schema import GenerationCase
from pipelines.report import Block, Details, Row, Section, curves, designs, format_number
from planning import GenerationPlan, GenerationProblem
from planning.economics import DAYS_A_YEAR
from planning.generation.system import TURBINES
from planning.reduction.days import count_of

_WORST_DAYS = 10
_HEADINGS = {
    "probability": "Probability",
    "peak_mw": "Peak (MW)",
    "cost": "Cost of the day",
    "co2_t": "CO2 (t)",
    "short_hours": "Hours short",
    "unserved_mw": "Most unserved (MW)",
    "surplus_mw": "Most surplus (MW)",
    "reserve_short_mw": "Most reserve lacking (MW)",
}


@dataclass(frozen=True)
class Report:
    """The words, tables and charts for a case's plans, the first of which is its answer."""

    case: GenerationCase
    problem: GenerationProblem
    plans: Sequence[GenerationPlan]

    @property
    def plan(self) -> GenerationPlan:
        """The answer."""
        return self.plans[0]

    def headline(self) -> str:
        """Return the answer in a sentence."""
        plan, system = self.plan, self.problem.system
        new = sum(plan.design[unit.name] for unit in system.units if not unit.existing)
        existing, turbines = sum(unit.existing for unit in system.units), plan.design[TURBINES]
        wind = f" and {count_of(turbines, 'turbine')}" if turbines else " and no turbines" if system.wind else ""
        action = f"Build {count_of(new, 'thermal unit')}{wind}" if new or turbines else "Build nothing"
        action += f" beside the {count_of(existing, 'existing unit')}" if existing else ""
        daily = "" if plan.costs["capital"] else f" ({format_number(plan.cost / system.discounted_days)} a day)"
        return (
            f"{action}, for {format_number(plan.thermal_mw)} MW of thermal capacity. That costs "
            f"{designs.amount(plan.cost)} over {count_of(system.finance.years, 'year')}{daily}, "
            f"{designs.verdict(plan)}."
        )

    def answer(self, extreme_cost: float | None) -> pd.DataFrame:
        """Return the plan's main figures."""
        plan = self.plan
        rows: dict[str, object] = {
            "Thermal units": ", ".join(plan.output_mw) or "none",
            "Turbines": plan.design[TURBINES],
            "Capital": plan.costs["capital"],
            "Operation, present value": plan.cost - plan.costs["capital"],
            **designs.checked_figures(plan),
        }
        if extreme_cost is not None:
            rows[f"Cost with {100 * (self.case.extreme_share or 0):g} % extreme days"] = extreme_cost
        return designs.figures_table(rows)

    def cautions(self) -> list[str]:
        """Return what must be known before acting on the plan."""
        found = designs.cautions(self.plan, refined=self.case.refine)
        lacking = self.problem.hours_lacking_capacity(self.plan.design)
        if not self.plan.replay and lacking["reserve"]:
            found.append(
                f"On the real days these units are too few for the reserve in {format_number(lacking['reserve'])} h, "
                f"and for the demand in {format_number(lacking['demand'])} h. Set refine: true to correct the design."
            )
        return found

    def shortage(self) -> Section:
        """Return the demand beside all that could be built, for a case with no plan."""
        system = self.problem.system
        chart = charts.peaks(self.problem.days, system.reserve, system.column("max_mw").sum(), "All units")
        return Section("Demand and capacity", [chart])

    def trust(self) -> Section:
        """Return what is proven and what was tried."""
        plan = self.plan
        checked = designs.replayed(plan) + " Each day starts from the units' initial states." * bool(plan.replay)
        if plan.added_days:
            checked += f" Refinement made it serve {', '.join(plan.added_days)}."
        peaks = charts.peaks(self.problem.days, self.problem.system.reserve, plan.thermal_mw, "Thermal capacity")
        figures = [designs.bounds_chart(plan), *[peaks] * (len(self.problem.days) > 1)]
        return Section("How far to trust it", [designs.proof(plan), checked, Row(figures)])

    def real_days(self) -> list[Section]:
        """Return the days on which the design falls short, if there are any."""
        replay = self.plan.replay
        if not replay or not replay.short_hours:
            return []
        short = replay.days[replay.days["short_hours"] > 0].drop(columns=["cost", "co2_t"])
        worst = short.sort_values(["unserved_mw", "reserve_short_mw"], ascending=False).head(_WORST_DAYS)
        text = f"It falls short on {count_of(len(short), 'day')}. These are the worst; replay_days.csv has all."
        table = worst.rename(columns=_HEADINGS).rename_axis("Day")
        return [Section("On the real days", [designs.short_days_chart(replay.days), text, table])]

    def cost_curves(self) -> list[Section]:
        """Return the cost curves of the units that are built, and what the plan costs on them."""
        plan = self.plan
        text = (
            f"The plan and its bound are on the pieces, where it costs {format_number(plan.cost)}. On the surrogates "
            f"themselves the same schedules cost {format_number(plan.true_cost)}. The outputs shown are those of "
            f"{'the real days' if plan.replay else plan.bound_on}."
        )
        return curves.section(plan.curves, "MW", "Cost an hour", [text])

    def approaches(self, plans: Mapping[str, GenerationPlan]) -> list[Section]:
        """Return the approaches side by side."""
        if not plans:
            return []
        rows, reasons = [], []
        for name, plan in plans.items():
            label = name.replace("_", " ").capitalize()
            if not plan.found:
                reasons.append(f"{label}: {plan.reason}")
                continue
            lacking = self.problem.hours_lacking_capacity(plan.design)
            figures = plan.thermal_mw, plan.design[TURBINES], plan.cost, designs.percent(plan.gap), plan.co2_t
            rows.append((label, *figures, lacking["demand"], lacking["reserve"]))
        columns = ["Approach", "Thermal (MW)", "Turbines", "Cost", "Gap", "CO2 (t a year)", "Demand (h)", "Reserve (h)"]
        text = (
            "Each plan is unrefined, and costed on the days it was made for. The last two columns count the real "
            "hours in which its thermal capacity is too small for the demand, and for the reserve."
        )
        return [Section("The approaches side by side", [text, pd.DataFrame(rows, columns=columns), *reasons])]

    def sweep(self) -> list[Section]:
        """Return cost and turbines against the cap."""
        turbines = [plan.design.get(TURBINES, float("nan")) for plan in self.plans]
        return designs.sweep_section(
            self.plans, {"Turbines": turbines}, self.problem.system.finance.present_value_factor
        )

    def detail(self) -> list[Section]:
        """Return the units, the costs and each scenario's schedule."""
        plan, system = self.plan, self.problem.system
        weights = plan.scenarios["probability"] * DAYS_A_YEAR

        def yearly_mean(by_step: pd.DataFrame) -> pd.Series:
            return 24 * weights @ by_step.groupby("day", sort=False).mean()

        units = pd.DataFrame(
            {
                "Choice": [
                    "exists" if one.existing else "build" if plan.design[one.name] else "no" for one in system.units
                ],
                "Capacity (MW)": system.column("max_mw"),
                "Capital": [unit.capital * plan.design[unit.name] for unit in system.units],
                "Hours on a year": yearly_mean(plan.commitment).reindex(system.names).round(),
                "Energy (GWh a year)": yearly_mean(plan.output_mw).reindex(system.names) / 1000,
            },
            pd.Index(system.names, name="Unit"),
        )
        parts = {part.replace("_", " ").capitalize(): cost for part, cost in plan.costs.items() if cost}
        costs = pd.DataFrame([parts | {"Total": plan.cost}])
        scenarios = plan.scenarios[["probability", "peak_mw", "cost", "co2_t"]].rename(columns=_HEADINGS)
        operation: list[Block] = [charts.schedules(plan), Details("All scenarios", [scenarios.rename_axis("Scenario")])]
        return [
            Section("Units and costs", [units, "Costs are present values, in the currency of the case.", costs]),
            Section("Operation", operation),
        ]
