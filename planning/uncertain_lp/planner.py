"""The four approaches to uncertain demand, and what each plan really costs and delivers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from planning.checks import require_choice
from planning.solver import SolverOptions
from planning.uncertain_lp.distributions import reliability
from planning.uncertain_lp.model import Programme
from planning.uncertain_lp.terms import Demand, Limit, Variable, check
from surrogate.errors import InputError

APPROACHES = ("deterministic", "worst_case", "chance", "recourse")


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearPlan:
    """One approach's plan. Without one, the numbers are NaN and ``reason`` says why.

    Attributes
    ----------
    status : {"ok", "time_limit", "infeasible", "unbounded"}
    variables : dict
    cost : float
        What the approach minimises: ``first_stage_cost``, and for ``recourse`` also ``shortfall_cost``.
    first_stage_cost, shortfall_cost : float
        What the variables cost, and the expected cost of the demand that they miss.
    reliability : float
        The probability that all demands are met.
    demands : DataFrame
        Each demand's ``supply``, its ``chance_met``, and its ``expected_shortfall``.
    """

    status: Literal["ok", "time_limit", "infeasible", "unbounded"]
    reason: str = ""
    variables: Mapping[str, float] = field(default_factory=dict)
    cost: float = math.nan
    first_stage_cost: float = math.nan
    shortfall_cost: float = math.nan
    reliability: float = math.nan
    demands: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def found(self) -> bool:
        """Whether there is a plan."""
        return self.status == "ok"

    @property
    def expected_cost(self) -> float:
        """The variables and the shortfalls together, which compares the approaches fairly."""
        return self.first_stage_cost + self.shortfall_cost


@dataclass(frozen=True, kw_only=True, eq=False)
class UncertainLP:
    """Amounts to decide before some demands are known.

    Parameters
    ----------
    variables, demands, limits : mapping
        Each `Variable`, `Demand` and `Limit` by its name.
    worst_case_interval : float, default=0.99
        ``worst_case`` meets the top of the two-sided interval that holds this share of each demand.
    chance : float, default=0.975
        ``chance`` meets each demand with this probability.
    solver : SolverOptions, optional

    Examples
    --------
    A loaf costs 1 to bake and 4 to be without, so it pays to fall short on one day in four:

    >>> from planning.uncertain_lp import Normal
    >>> bread = Demand({"loaves": 1}, Normal(mean=100, std=10), shortfall_cost=4)
    >>> plan = UncertainLP(variables={"loaves": Variable(cost=1)}, demands={"bread": bread}).solve("recourse")
    >>> round(plan.variables["loaves"], 1), round(plan.reliability, 3)
    (106.7, 0.75)
    """

    variables: Mapping[str, Variable]
    demands: Mapping[str, Demand]
    limits: Mapping[str, Limit] = field(default_factory=dict)
    worst_case_interval: float = 0.99
    chance: float = 0.975
    solver: SolverOptions | None = None

    def __post_init__(self) -> None:
        check(self.variables, self.limits, self.demands)
        for name in ("worst_case_interval", "chance"):
            if not 0 < getattr(self, name) < 1:
                raise InputError(f"{name} must be above 0 and below 1 (0.99 is 99 %), not {getattr(self, name)!r}.")

    def compare(self) -> dict[str, LinearPlan]:
        """Return the plan of each of the four approaches."""
        return {approach: self.solve(approach) for approach in APPROACHES}

    def solve(self, approach: str) -> LinearPlan:
        """Return the plan of ``"deterministic"``, ``"worst_case"``, ``"chance"`` or ``"recourse"``."""
        require_choice("approach", approach, APPROACHES)
        probability = (1 + self.worst_case_interval) / 2 if approach == "worst_case" else self.chance
        targets = {
            name: demand.distribution.mean if approach == "deterministic" else demand.distribution.quantile(probability)
            for name, demand in self.demands.items()
            if approach != "recourse" or demand.shortfall_cost is None
        }
        programme = Programme(self.variables, self.limits, self.demands, targets, self.solver or SolverOptions())
        solution, amounts = programme.solve()
        if solution.status == "optimal":
            return self._assess(amounts, pays_shortfall=approach == "recourse")
        if solution.status == "time_limit":
            return LinearPlan(status="time_limit", reason="No plan was found in time. Allow more with time_limit_s.")
        reason = programme.why_infeasible() if solution.status == "infeasible" else programme.why_unbounded()
        return LinearPlan(status=solution.status, reason=reason)

    def _assess(self, amounts: dict[str, float], *, pays_shortfall: bool) -> LinearPlan:
        distributions = {name: demand.distribution for name, demand in self.demands.items()}
        supply = {
            name: sum(by * amounts[one] for one, by in demand.yields.items()) for name, demand in self.demands.items()
        }
        rows = [
            (supply[name], one.chance_met(supply[name]), one.shortfall(supply[name]))
            for name, one in distributions.items()
        ]
        table = pd.DataFrame(
            rows, pd.Index(self.demands, name="demand"), ["supply", "chance_met", "expected_shortfall"]
        )
        first_stage = sum(variable.cost * amounts[name] for name, variable in self.variables.items())
        shortfall = float(
            table["expected_shortfall"] @ [demand.shortfall_cost or 0 for demand in self.demands.values()]
        )
        return LinearPlan(
            status="ok",
            variables=amounts,
            cost=first_stage + shortfall * pays_shortfall,
            first_stage_cost=first_stage,
            shortfall_cost=shortfall,
            reliability=reliability(distributions, supply),
            demands=table,
        )
