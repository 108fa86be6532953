"""The default method: a master problem proposes designs, and each day is solved apart.

Relaxed days give Benders cuts, which rule out most designs. For those that remain, the days are solved as MILPs
with the cap priced instead of imposed. Their bounds are cuts too, and their commitments make a plan. To settle a whole
range of turbine counts in one round, each day rents as many as it likes within the range (a Lagrangian bound).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from planning.generation.day import Committed, DayJob, commit_day, highest_co2_price
from planning.generation.extensive import solve_extensive
from planning.generation.redispatch import Redispatch
from planning.generation.relaxation import RELAXED, Relaxation, Trial
from planning.generation.rounds import day_jobs, solve_days, whole_schedule
from planning.generation.schedule import Schedule
from planning.generation.search import Search
from planning.generation.shortage import least_co2_t
from planning.generation.system import Design
from planning.plans import within_cap

# The share of the gap that the days' MILPs may leave unproven.
_DAY_SHARE = 0.6
_LOOSEST_DAY_GAP = 0.005
_MOST_PRICES = 6
# The larger a capped problem, the more rounds of MILPs it gets before the extensive form takes over.
_FEWEST_ROUNDS, _SWITCHES_A_ROUND = 5, 150
# After this share of the time, any plan matters more than a better bound.
_PATIENCE = 0.1


class Decomposition:
    """Carries a `Search` to its end."""

    def __init__(self, search: Search) -> None:
        self.search, self.system, self.scenarios = search, search.system, search.scenarios
        self._relaxation = Relaxation(search)
        self.master, self._trials = self._relaxation.master, self._relaxation.trials
        self._latest: dict[tuple[bool, ...], Design] = {}
        self._ranges: dict[tuple[bool, ...], list[tuple[int, int]]] = {}
        self._required: set[int] = set()
        self._cap_checked = False
        self._hurry_s = (1 - _PATIENCE) * search.deadline.remaining_s

    def run(self) -> None:
        """Search until the answer is proven or the time is up."""
        search, step = self.search, "merit order"
        while not search.finished and not search.deadline.passed:
            solution, design = self.master.propose()
            search.record(step, solution.bound)
            if search.finished or design is None:
                return
            step = "" if self._branching_is_quicker() else self._advance(design)
            if not step:
                # Pricing the cap can leave a gap that only branching across days will close.
                solve_extensive(search)
                return
        search.record(step)

    def _branching_is_quicker(self) -> bool:
        switches = self.scenarios.demand_mw.size * len(self.system.units)
        rounds = sum(step != RELAXED for step, _, _ in self.search.log)
        return self.search.cap_t is not None and rounds > _FEWEST_ROUNDS + switches / _SWITCHES_A_ROUND

    def _advance(self, design: Design) -> str:
        """Learn what is cheapest to learn about a proposal, and return the step's name; nothing if there is none."""
        search = self.search
        if design.built in self._latest and design not in self._trials and self._try_range(design):
            return "range of turbines"
        hurry = search.design is None and search.deadline.remaining_s < self._hurry_s
        if self._relaxation.tighten(design, hurry=hurry):
            return RELAXED
        if design not in self._trials:
            return RELAXED if search.deadline.passed else ""
        price = self._next_price(self._trials[design])
        if price is None:
            return ""
        self._commit(design, price)
        return "committed days"

    def _jobs(self, design: Design, co2_price: float, objective: float) -> list[DayJob]:
        """Return each day's job, with the gap that it may leave if its ``objective`` is about as given."""
        search = self.search
        allowed = _DAY_SHARE * search.options.gap * search.bound / self.system.discounted_days
        options = replace(search.options, gap=min(allowed / objective, _LOOSEST_DAY_GAP) if objective > 0 else 0.0)
        return day_jobs(self.system, self.scenarios, design, options, search.deadline, co2_price)

    def _next_price(self, trial: Trial) -> float | None:
        """Return the relaxation's CO2 price, then bisect towards the lowest that keeps the cap."""
        if not trial.prices:
            return trial.co2_price
        if self.search.cap_t is None or len(trial.prices) >= _MOST_PRICES:
            return None
        low = max((price for price, kept in trial.prices.items() if not kept), default=0.0)
        high = min((price for price, kept in trial.prices.items() if kept), default=math.inf)
        price = (low + high) / 2 if high < math.inf else max(3 * low, highest_co2_price(self.system) / 1000)
        return None if price in trial.prices else price

    def _expected(self, trial: Trial) -> float:
        return float(self.scenarios.probabilities @ [one.objective for one in trial.relaxed])

    def _commit(self, design: Design, price: float) -> None:
        search, trial = self.search, self._trials[design]
        answers = solve_days("Committing each day", commit_day, self._jobs(design, price, self._expected(trial)))
        schedule = whole_schedule(answers)
        trial.prices[price] = schedule is not None and within_cap(search.co2_t(schedule), search.cap_t)
        if schedule is None:
            self._require_one_of(answers)
            return
        self._latest[design.built] = design
        self._add_committed_cut(answers, design.built, (design.turbines, design.turbines), price, 0.0)
        search.offer(design, schedule, price)
        if search.cap_t is not None:
            self._redispatch(design, schedule, price)
        if search.design is None and search.cap_t is not None and not self._cap_checked:
            self._cap_checked = True
            if not within_cap(least_co2_t(search), search.cap_t):
                search.record("least CO2", math.inf)

    def _require_one_of(self, answers: list[Committed]) -> None:
        failed = {day for day, answer in enumerate(answers) if answer.solution.status == "infeasible"} - self._required
        if failed:
            day = max(sorted(failed), key=lambda day: self.scenarios.demand_mw[day].max())
            self._required.add(day)
            self.master.require(day)

    def _try_range(self, design: Design) -> bool:
        """Bound, in one round, the turbine counts that are still open with these units; return whether it did."""
        search, known = self.search, self._latest[design.built]
        still_open = (
            self.master.turbines_below(design, search.target / self.system.discounted_days) if search.design else None
        )
        if still_open is None:
            return False
        share_wind = design.built not in self._ranges and not known.turbines
        tried = self._ranges.setdefault(design.built, [])
        widths = [high - low for low, high in tried if low <= design.turbines <= high]
        if widths:
            reach = min(widths) // 4
            still_open = max(still_open[0], design.turbines - reach), min(still_open[1], design.turbines + reach)
        if still_open[0] >= still_open[1]:
            return False
        trial = self._trials[known]
        jobs, rent = self._renting(known, trial, still_open, share_wind=share_wind)
        if not share_wind:
            tried.append(still_open)
        answers = solve_days("Committing each day", commit_day, jobs)
        schedule = whole_schedule(answers)
        if schedule is None:
            self._require_one_of(answers)
            return True
        self._add_committed_cut(answers, design.built, still_open, trial.co2_price, rent)
        if known.turbines:
            self._redispatch(design, schedule, trial.co2_price)
        return True

    def _renting(
        self, design: Design, trial: Trial, turbines: tuple[int, int], *, share_wind: bool
    ) -> tuple[list[DayJob], float]:
        """Return jobs in which each day pays for turbines in proportion to their worth to it, and the mean rent."""
        scenarios = self.scenarios
        wind_mw = scenarios.turbine_mw
        if share_wind:
            # Where turbines are far from paying, days of equal demand can all be given their best wind and solved once.
            _, alike = np.unique(scenarios.demand_mw, axis=0, return_inverse=True)
            wind_mw = np.array([wind_mw[alike == group].max(axis=0) for group in alike])
        worth = np.array([one.wind_worth @ wind for one, wind in zip(trial.relaxed, wind_mw, strict=True)])
        capital = self.system.turbine_cost / self.system.discounted_days
        rents = np.maximum(worth + capital - scenarios.probabilities @ worth, 0)
        rent = float(scenarios.probabilities @ rents)
        jobs = self._jobs(design, trial.co2_price, self._expected(trial) + rent * design.turbines)
        return [
            replace(job, day=replace(job.day, turbine_mw=wind[None]), turbines=turbines, rent=float(own_rent))
            for job, wind, own_rent in zip(jobs, wind_mw, rents, strict=True)
        ], rent

    def _add_committed_cut(
        self, answers: list[Committed], built: tuple[bool, ...], turbines: tuple[int, int], price: float, rent: float
    ) -> None:
        bound = float(self.scenarios.probabilities @ [max(answer.solution.bound, 0) for answer in answers])
        self.master.add_committed_cut(built, turbines, bound, price, rent)

    def _redispatch(self, design: Design, schedule: Schedule, price: float) -> None:
        search = self.search
        if search.deadline.passed:
            return
        dispatch = Redispatch(self.system, self.scenarios, schedule, search.options, search.deadline)
        if found := dispatch.cheapest(design.turbines, price, search.cap_t, any_turbines=True):
            search.offer(Design(design.built, found[1]), found[0], price)
