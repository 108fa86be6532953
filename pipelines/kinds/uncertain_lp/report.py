"""What the report of an ``uncertain_lp`` case says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pipelines.report import MUTED, PALETTE, Block, Chart, Row, Section, format_number, in_pairs, new_figure
from planning.uncertain_lp import APPROACHES, LinearPlan, Samples, UncertainLP
from planning.uncertain_lp.distributions import observed_together

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CHANCES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.975, 0.99, 0.995, 0.999)
_COLOURS = dict(zip(APPROACHES, PALETTE, strict=False))
_MOST_DEMANDS_DRAWN, _MOST_VARIABLES_NAMED = 6, 4
_SAMPLES_IN_THE_TAIL = 5
_LEGEND_BELOW = {"y": -0.25, "yanchor": "top"}


@dataclass(frozen=True)
class Report:
    """The words, tables and charts for the four plans of a problem."""

    problem: UncertainLP
    plans: Mapping[str, LinearPlan]

    @property
    def _found(self) -> dict[str, LinearPlan]:
        return {approach: plan for approach, plan in self.plans.items() if plan.found}

    def headline(self) -> str:
        """Return the answer in a sentence."""
        on_means = self.plans["deterministic"]
        if not on_means.found:
            return f"There is no plan for even the mean demands. {on_means.reason}"
        approach = next((one for one in ("recourse", "chance") if self.plans[one].found), "deterministic")
        plan = self.plans[approach]
        amounts = ", ".join(f"{name} {format_number(amount)}" for name, amount in plan.variables.items())
        named = f" ({amounts})" if len(plan.variables) <= _MOST_VARIABLES_NAMED else ""
        return (
            f"The {approach} plan{named} costs {format_number(plan.expected_cost, 5)} with expected shortfalls, "
            f"and meets all demands {_percent(plan.reliability)} of the time; planning on the means costs "
            f"{format_number(on_means.expected_cost, 5)} and meets them {_percent(on_means.reliability)} of the time."
        )

    def answer(self) -> pd.DataFrame | None:
        """Return each approach's costs and reliability."""
        rows = [
            (one.first_stage_cost, one.shortfall_cost, one.expected_cost, 100 * one.reliability)
            for one in self._found.values()
        ]
        columns = ["Cost up front", "Expected shortfall cost", "Both", "Reliability (%)"]
        return pd.DataFrame(rows, pd.Index(self._found, name="Approach"), columns) if rows else None

    def cautions(self) -> list[str]:
        """Return the approaches that have no plan, and the samples that are too few."""
        said, problem = self.plans["deterministic"].reason, self.problem
        found = [
            f"There is no {name} plan. {one.reason}" for name, one in self.plans.items() if one.reason not in ("", said)
        ]
        tail = min(1 - problem.chance, (1 - problem.worst_case_interval) / 2)
        for name, demand in problem.demands.items():
            if (
                isinstance(demand.distribution, Samples)
                and len(demand.distribution.values) * tail < _SAMPLES_IN_THE_TAIL
            ):
                found.append(
                    f"{name!r} has {len(demand.distribution.values):,} samples, too few for a demand that comes "
                    f"once in {1 / tail:,.0f} times. The cautious plans may be less reliable than they seem."
                )
        return found

    def sections(self) -> list[Section]:
        """Return the rest of the report."""
        if not self._found:
            return []
        plans = self._found
        amounts = pd.DataFrame({approach: plan.variables for approach, plan in plans.items()}).rename_axis("Variable")
        met = pd.DataFrame({approach: plan.demands["chance_met"].map(_percent) for approach, plan in plans.items()})
        priced = all(demand.shortfall_cost is not None for demand in self.problem.demands.values())
        trade = Row(
            [
                Chart("Cost up front", self._against_reliability("first_stage_cost"), "The last per cent costs most."),
                Chart(
                    "With expected shortfalls",
                    self._against_reliability("expected_cost"),
                    "No plan lies below recourse."
                    if priced
                    else "A demand with no shortfall_cost is missed for free here.",
                ),
            ]
        )
        drawn = [
            Chart(f"Demand: {name}", self._demand(name)) for name in list(self.problem.demands)[:_MOST_DEMANDS_DRAWN]
        ]
        return [
            Section("How far to trust it", self._trust()),
            Section("Cost against reliability", [trade]),
            Section("The plans", [amounts, met.rename_axis("Chance of meeting"), *in_pairs(drawn)]),
        ]

    def _trust(self) -> list[Block]:
        problem = self.problem
        together = observed_together({name: demand.distribution for name, demand in problem.demands.items()})
        dependence = "".join(
            f"{', '.join(map(repr, table))} are counted together, on the {len(table):,} rows that they share. "
            for table in together
        )
        dependence += f"{'Otherwise the' if together else 'The'} demands are taken to be independent."
        aims = {
            "deterministic": "Meets each demand's mean.",
            "worst_case": f"Meets the top of each demand's {_percent(problem.worst_case_interval)} interval.",
            "chance": f"Meets each demand with a probability of {_percent(problem.chance)}.",
            "recourse": "Weighs the cost of supply against the expected cost of falling short.",
        }
        return [
            "Each plan is the exact optimum of its approach. Reliability is the probability that all demands are "
            f"met at once. It and the shortfalls are exact too, if the distributions are right. {dependence}",
            pd.DataFrame(aims.items(), columns=["Approach", "What it does"]),
        ]

    def _against_reliability(self, cost: str) -> Figure:
        figure = new_figure("Reliability (%)", "Cost", height=360, legend=_LEGEND_BELOW)
        curve = [plan for chance in _CHANCES if (plan := replace(self.problem, chance=chance).solve("chance")).found]
        x, y = [100 * plan.reliability for plan in curve], [getattr(plan, cost) for plan in curve]
        figure.add_scatter(x=x, y=y, mode="lines", name="other chances", line={"color": MUTED, "width": 1})
        for approach, plan in self._found.items():
            marker = {"size": 12, "color": _COLOURS[approach]}
            figure.add_scatter(
                x=[100 * plan.reliability], y=[getattr(plan, cost)], mode="markers", name=approach, marker=marker
            )
        return figure

    def _demand(self, name: str) -> Figure:
        demand, figure = (
            self.problem.demands[name].distribution,
            new_figure("Supply", "Chance that it is enough (%)", legend=_LEGEND_BELOW),
        )
        supplies = [plan.demands.loc[name, "supply"] for plan in self._found.values()]
        levels = np.linspace(min(demand.quantile(0.001), *supplies), max(demand.quantile(0.999), *supplies), 200)
        chances = [100 * demand.chance_met(level) for level in levels]
        figure.add_scatter(x=levels, y=chances, mode="lines", line={"color": MUTED}, showlegend=False)
        for approach, supply in zip(self._found, supplies, strict=True):
            marker = {"size": 11, "color": _COLOURS[approach]}
            figure.add_scatter(
                x=[supply], y=[100 * demand.chance_met(supply)], mode="markers", name=approach, marker=marker
            )
        return figure


def _percent(share: float) -> str:
    return f"{format_number(round(100 * share, 2), 3 if share < 0.999 else 4)} %"
