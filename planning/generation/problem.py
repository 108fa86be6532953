"""A generation plan from a system and its data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from planning.batches import solve_each
from planning.checks import day_names, require_choice, select_days
from planning.economics import DAYS_A_YEAR
from planning.generation.curves import CostCurves
from planning.generation.model import extensive_model
from planning.generation.operation import Operation, Operator
from planning.generation.plan import GenerationPlan
from planning.generation.refinement import Refinement
from planning.generation.scenarios import Scenarios
from planning.generation.shortage import lacking_mw
from planning.generation.system import TURBINES, Design, PowerSystem
from planning.plans import InformationValue, cost_or_verdict, sweep_limits, within_cap
from planning.reduction.days import Days
from planning.solver import Deadline, SolverOptions
from surrogate.errors import InputError
from surrogate.progress import listening

APPROACHES = ("deterministic", "worst_case", "stochastic")


class GenerationProblem:
    """Which thermal units and how many turbines to build, given that units must be committed day by day.

    Parameters
    ----------
    system : PowerSystem
    data : DataFrame or Days
        ``demand_mw`` and, if the system has a wind farm, ``wind_speed`` in m/s.
    approach : {"stochastic", "deterministic", "worst_case"}, default="stochastic"
        Plan on scenarios, on the mean day, or on each hour's highest demand with no wind.
    scenarios : "auto", "all", int or mapping, default="auto"
        The clusters of each series, for `KMeansScenarios`. One number asks for that many joint clusters, which keep
        the dependence of wind and demand. ``"all"`` makes each day of the data a scenario.
    solver : SolverOptions, optional
        The gap and the time limit are those of each plan as a whole.
    method : {"decomposition", "extensive"}, default="decomposition"
        The extensive form is the slow reference.
    random_state : int, optional

    Examples
    --------
    >>> from planning import Finance, ThermalUnit
    >>> base = ThermalUnit("base", min_mw=40, max_mw=100, cost_per_mwh=20, capex_per_kw=900)
    >>> peaker = ThermalUnit("peaker", min_mw=5, max_mw=50, cost_per_mwh=80, capex_per_kw=400)
    >>> system = PowerSystem([base, peaker], Finance(rate=0.08, years=20))
    >>> data = pd.DataFrame({"demand_mw": [60.0] * 48 + [120.0] * 24})
    >>> plan = GenerationProblem(system, data, approach="deterministic").solve(refine=False)
    >>> plan.design, plan.replay.short_hours
    ({'base': 1, 'peaker': 0, 'turbines': 0}, 24.0)
    >>> plan = GenerationProblem(system, data, approach="deterministic").solve()
    >>> plan.design, plan.replay.short_hours
    ({'base': 1, 'peaker': 1, 'turbines': 0}, 0.0)
    """

    def __init__(
        self,
        system: PowerSystem,
        data: pd.DataFrame | Days,
        *,
        approach: str = "stochastic",
        scenarios: str | int | Mapping[str, int | str] = "auto",
        solver: SolverOptions | None = None,
        method: str = "decomposition",
        random_state: int | None = 0,
    ) -> None:
        require_choice("approach", approach, APPROACHES)
        require_choice("method", method, ("decomposition", "extensive"))
        self.system, self.approach, self.scenarios = system, approach, scenarios
        self.solver, self.method, self.random_state = solver or SolverOptions(), method, random_state
        self.days = select_days(data, ["demand_mw", "wind_speed"] if system.wind else ["demand_mw"])
        self._curves = CostCurves(system)
        demand_mw, count = self.days["demand_mw"], len(self.days)
        turbine_mw = system.wind.turbine_mw(self.days["wind_speed"]) if system.wind else np.zeros_like(demand_mw)
        self._real = Scenarios(day_names(self.days), np.full(count, 1 / count), demand_mw, turbine_mw, self.days.step_h)

    def solve(
        self,
        *,
        co2_cap_t: float | None = None,
        co2_cut: float = 0.0,
        refine: bool = True,
        replay: bool = True,
        model: Any = None,
    ) -> GenerationPlan:
        """Return the cheapest plan, or at the time limit the best so far.

        Parameters
        ----------
        co2_cap_t : float, optional
            The most that a year may emit, in expectation.
        co2_cut : float, default=0
            The share by which to emit less than the cheapest plan.
        refine : bool, default=True
            Add the real days that the plan fails, and lower the cap if they exceed it, until the plan holds. Without
            ``replay``, only the capacity for the real peak is made sure of.
        replay : bool, default=True
            Operate the design on every day of the data.
        model : ConcreteModel, optional
            This problem's `model`, with constraints of your own. It is solved in the extensive form.
        """
        return self.sweep([co2_cap_t], [co2_cut], refine=refine, replay=replay, model=model)[0]

    def sweep(
        self,
        co2_caps_t: Sequence[float | None] = (None,),
        co2_cuts: Sequence[float] = (0.0,),
        *,
        refine: bool = True,
        replay: bool = True,
        model: Any = None,
    ) -> list[GenerationPlan]:
        """Return a plan for each cap with each cut; see `solve`."""

        def solve(cap_t: float | None, replay: bool) -> GenerationPlan:
            refinement = self._refinement(self._planned(self.approach), cap_t)
            return self._curves.checked(replace(refinement, model=model).plan(refine=refine, replay=replay))

        uncapped_is_wanted = None in co2_caps_t and 0 in co2_cuts
        cheapest = partial(solve, None, replay and uncapped_is_wanted)
        return sweep_limits(lambda caps_t: [solve(cap_t, replay) for cap_t in caps_t], cheapest, co2_caps_t, co2_cuts)

    def model(self) -> Any:
        """Return the extensive form as a Pyomo model, to add constraints to and pass to `solve`.

        It has ``built[unit]``, ``turbines``, ``capital``, ``total_cost`` and ``co2_t``. Each ``day[name]`` has
        ``on``, ``start``, ``stop`` and ``above_min_mw`` by unit and step, and ``wind_mw`` and ``import_mw`` by step.
        """
        return extensive_model(self._curves.system, self._planned(self.approach))

    def compare(
        self, approaches: Sequence[str] = APPROACHES, co2_cap_t: float | None = None
    ) -> dict[str, GenerationPlan]:
        """Return the plan of each approach, neither refined nor replayed."""
        for approach in approaches:
            require_choice("approach", approach, APPROACHES)
        refinements = {approach: self._refinement(self._planned(approach), co2_cap_t) for approach in approaches}
        small = {name: one for name, one in refinements.items() if len(one.scenarios) == 1}
        plans = dict(zip(small, solve_each("Comparing the approaches", _plain_plan, list(small.values())), strict=True))
        plans |= {name: one.plan(refine=False, replay=False) for name, one in refinements.items() if name not in small}
        return {name: self._curves.checked(plans[name]) for name in refinements}

    def hours_lacking_capacity(self, design: Mapping[str, int]) -> dict[str, float]:
        """Return in how many hours of the data a design's thermal units are too few for ``demand`` and ``reserve``."""
        built, real = self._design(design).built, self._real
        return {
            name: real.step_h * np.count_nonzero(lacking_mw(self.system, real, built, reserve))
            for name, reserve in (("demand", 0.0), ("reserve", self.system.reserve))
        }

    def cost_with_extreme_days(self, plan: GenerationPlan, share: float) -> float:
        """Return a plan's cost if a ``share`` of all days were the worst day, with its shortfalls imported."""
        if not self.system.imports or not 0 <= share <= 1:
            raise InputError("Pricing extreme days needs import_price_per_mwh, and a share from 0 to 1.")
        extreme = self._operate(plan, self._real.worst(), None)
        return math.nan if extreme is None else (1 - share) * plan.cost + share * sum(extreme.costs.values())

    def information_value(self, co2_cap_t: float | None = None) -> InformationValue:
        """Return EV, EEV, RP, VSS and EVPI on the scenarios, unrefined.

        Under a cap, a scenario that knows its future may emit what it emits in the stochastic plan.
        """
        plans, days = self.compare(["deterministic", "stochastic"], co2_cap_t), self._planned("stochastic")
        mean, stochastic = plans.values()
        eev = cost_or_verdict(mean)
        if mean.found:
            operation = self._operate(mean, days, co2_cap_t)
            holds = operation is not None and not operation.missed_mw.any() and within_cap(operation.co2_t, co2_cap_t)
            eev = math.nan if operation is None else sum(operation.costs.values()) if holds else math.inf
        wait_and_see = math.nan
        if stochastic.found:
            caps_t = [None if co2_cap_t is None else DAYS_A_YEAR * co2_t for co2_t in stochastic.scenarios["co2_t"]]
            alone = [self._refinement(days.day(day), cap_t) for day, cap_t in enumerate(caps_t)]
            costs = [cost_or_verdict(plan) for plan in solve_each("Planning each scenario alone", _plain_plan, alone)]
            wait_and_see = float(days.probabilities @ costs)
        return InformationValue.of(cost_or_verdict(mean), eev, cost_or_verdict(stochastic), wait_and_see)

    def _design(self, design: Mapping[str, int]) -> Design:
        return Design(tuple(bool(design[name]) for name in self.system.names), design[TURBINES])

    def _operate(self, plan: GenerationPlan, days: Scenarios, cap_t: float | None) -> Operation | None:
        deadline = Deadline(self.solver.time_limit_s)
        operator = Operator(self._curves.system, days, self._design(plan.design), self.solver, deadline)
        operation = operator.near_price(0.0, cap_t)
        return None if operation is None else operator.under_cap(operation, 0.0, cap_t)

    def _refinement(self, days: Scenarios, cap_t: float | None) -> Refinement:
        return Refinement(self._curves.system, days, self._real, cap_t, self.solver, self.method == "extensive")

    def _planned(self, approach: str) -> Scenarios:
        real = self._real
        if len(real) == 1 and (approach != "worst_case" or not self.system.wind):
            return real
        return (
            self._clustered if approach == "stochastic" else real.worst() if approach == "worst_case" else real.mean()
        )

    @cached_property
    def _clustered(self) -> Scenarios:
        from planning.reduction.kmeans import KMeansScenarios

        counts, wind = self.scenarios, self.system.wind
        if counts == "all":
            return self._real
        if isinstance(counts, Mapping) and not wind:
            counts = {name: count for name, count in counts.items() if name != "wind_speed"}
        joint = not isinstance(counts, str | Mapping)
        found = KMeansScenarios(counts, joint=joint, random_state=self.random_state).fit(self.days)
        demand_mw = found.expected("demand_mw")
        turbine_mw = found.expected("wind_speed", wind.turbine_mw) if wind else np.zeros_like(demand_mw)
        if wind and not joint:
            names = [f"demand {demand + 1}, wind {speed + 1}" for demand, speed in found.combinations_]
        else:
            names = [f"scenario {number + 1}" for number in range(len(demand_mw))]
        return Scenarios(tuple(names), found.probabilities_, demand_mw, turbine_mw, self.days.step_h)


def _plain_plan(refinement: Refinement) -> GenerationPlan:
    with listening(None):
        return refinement.plan(refine=False, replay=False)
