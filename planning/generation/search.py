"""What a search for the best design knows so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from planning.economics import DAYS_A_YEAR
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import Schedule
from planning.generation.system import Design, PowerSystem
from planning.plans import ROUNDING, within_cap
from planning.solver import Deadline, SolverOptions


@dataclass(eq=False)
class Search:
    """A problem, its best answer so far, and a lower bound, which is infinite if nothing is feasible."""

    system: PowerSystem
    scenarios: Scenarios
    cap_t: float | None
    options: SolverOptions
    deadline: Deadline
    design: Design | None = None
    schedule: Schedule | None = None
    cost: float = math.inf
    bound: float = 0.0
    co2_price: float = 0.0
    log: list[tuple[str, float, float]] = field(default_factory=list)

    @property
    def target(self) -> float:
        """The bound that would prove the best answer."""
        return self.cost * (1 - self.options.gap - ROUNDING)

    @property
    def finished(self) -> bool:
        """Whether the best answer is proven, or that there is none."""
        return self.bound >= self.target

    def co2_t(self, schedule: Schedule) -> float:
        """Return a schedule's expected emissions in a year."""
        return DAYS_A_YEAR * float(self.scenarios.probabilities @ schedule.co2_t(self.system, self.scenarios.step_h))

    def offer(self, design: Design, schedule: Schedule, co2_price: float = 0.0) -> None:
        """Keep an answer if it is within the cap and the cheapest so far."""
        daily = float(self.scenarios.probabilities @ schedule.cost(self.system, self.scenarios.step_h))
        cost = self.system.capital(*design) + self.system.discounted_days * daily
        if cost < self.cost and within_cap(self.co2_t(schedule), self.cap_t):
            self.design, self.schedule, self.cost, self.co2_price = design, schedule, cost, co2_price

    def record(self, step: str, daily_bound: float = 0.0) -> None:
        """Note a step of the search, and any bound that it has proven on a day's share of the cost."""
        self.bound = min(max(self.bound, daily_bound * self.system.discounted_days), self.cost)
        self.log.append((step, self.bound, self.cost))
