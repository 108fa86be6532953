"""Why there is no plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from planning.checks import clock_time
from planning.economics import DAYS_A_YEAR
from planning.generation.day import DayJob, clean_day, serve_day
from planning.generation.rounds import solve_days, whole_schedule
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import SHORT_MW
from planning.generation.search import Search
from planning.generation.system import PowerSystem
from planning.plans import within_cap

_FAILURES = {
    "unserved_mw": "{:,.1f} MW of demand cannot be served within the units' ramps and minimum times",
    "surplus_mw": "the units that must run give {:,.1f} MW more than the demand, even at their minimum",
    "reserve_short_mw": "the reserve lacks {:,.1f} MW, since no more units can run at their minimum and minimum times",
}


def lacking_mw(system: PowerSystem, days: Scenarios, built: tuple[bool, ...], reserve: float) -> np.ndarray:
    """Return, for each step, the capacity that some units lack for demand and ``reserve``, however they are run."""
    available_mw = np.array(built) @ system.available_mw(days.n_steps, days.step_h)
    lacking = (1 + reserve) * days.demand_mw - available_mw
    return np.where((lacking > SHORT_MW) & (not system.imports), lacking, 0.0)


def capacity_shortage(system: PowerSystem, days: Scenarios) -> str:
    """Return which hour lacks the most with every unit built, or nothing if none does."""
    lacking = lacking_mw(system, days, (True,) * len(system.units), system.reserve)
    if not lacking.any():
        return ""
    day, step = divmod(int(lacking.argmax()), days.n_steps)
    demand_mw = days.demand_mw[day, step]
    needed_mw = (1 + system.reserve) * demand_mw
    return (
        f"{_when(days, day, step)} lacks {lacking.max():,.1f} MW: a demand of {demand_mw:,.0f} MW and its reserve "
        f"need {needed_mw:,.0f} MW, and all the units that can run then give {needed_mw - lacking.max():,.0f} MW. "
        "Add units, lower the reserve, or allow imports with import_price_per_mwh."
    )


def least_co2_t(search: Search) -> float:
    """Return a lower bound on a year's emissions, whatever is built and whatever it costs."""
    answers = solve_days("Finding the least CO2", clean_day, _free_jobs(search))
    bounds = np.maximum([answer.solution.bound for answer in answers], 0)
    return DAYS_A_YEAR * float(search.scenarios.probabilities @ bounds) if np.isfinite(bounds).all() else np.inf


def explain(search: Search) -> str:
    """Return why a search has no feasible plan."""
    system, days = search.system, search.scenarios
    if shortage := capacity_shortage(system, days):
        return shortage
    schedule = whole_schedule(solve_days("Finding what falls short", serve_day, _free_jobs(search)))
    if schedule is None:
        return "No plan keeps every rule, and the time ran out before the cause was found."
    for name, amounts in schedule.shortfalls(system, days.demand_mw).items():
        if amounts.any():
            when = _when(days, *divmod(int(amounts.argmax()), days.n_steps))
            return f"{when} fails whatever is built: {_FAILURES[name].format(amounts.max())}. Add a more flexible unit."
    if search.cap_t is not None and not within_cap(least_t := least_co2_t(search), search.cap_t):
        return (
            f"The CO2 cap of {search.cap_t:,.0f} t a year cannot be met: no plan emits less than {least_t:,.0f} t, "
            f"which is {least_t - search.cap_t:,.0f} t more. Raise the cap, or add cleaner units."
        )
    return (
        "Each day can be served, but no one design serves them all under every constraint. Look at any constraints of "
        "your own, the CO2 cap, and units that initial_h forces to run."
    )


def _free_jobs(search: Search) -> list[DayJob]:
    system, days = search.system, search.scenarios
    turbines, options = (0, system.wind.max_count if system.wind else 0), replace(search.options, gap=1e-4)
    return [DayJob(system, days.day(day), None, turbines, options, search.deadline) for day in range(len(days))]


def _when(days: Scenarios, day: int, step: int) -> str:
    return f"Hour {int(step * days.step_h) + 1} (from {clock_time(step, days.step_h)}) of {days.names[day]}"
