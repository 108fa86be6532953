"""A round of day problems, in which equal days are solved once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from planning.batches import solve_each
from planning.generation.day import Committed, DayJob
from planning.generation.scenarios import Scenarios
from planning.generation.schedule import Schedule
from planning.generation.system import Design, PowerSystem
from planning.solver import Deadline, SolverOptions

Answer = TypeVar("Answer")

_LEAST_SHARE_S = 5.0


def day_jobs(
    system: PowerSystem, days: Scenarios, design: Design, options: SolverOptions, deadline: Deadline, co2_price: float
) -> list[DayJob]:
    """Return the job of operating a fixed design on each day."""
    turbines = design.turbines, design.turbines
    return [
        DayJob(system, days.day(at), design.built, turbines, options, deadline, co2_price) for at in range(len(days))
    ]


def solve_days(label: str, function: Callable[[DayJob], Answer], jobs: Sequence[DayJob]) -> list[Answer]:
    """Return ``function`` of each job."""
    distinct = {job.key(): job for job in jobs}
    share_s = max(jobs[0].deadline.remaining_s / len(distinct), _LEAST_SHARE_S)
    timed = [replace(job, fair_share_s=share_s) for job in distinct.values()]
    answers = dict(zip(distinct, solve_each(label, function, timed), strict=True))
    return [answers[job.key()] for job in jobs]


def whole_schedule(answers: Sequence[Committed]) -> Schedule | None:
    """Return the days' schedules as one, or None if a day has none."""
    schedules = [answer.schedule for answer in answers if answer.schedule is not None]
    return Schedule.join(schedules) if len(schedules) == len(answers) else None
