"""Refusing numbers that a plan cannot use."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from surrogate.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from planning.reduction.days import Days


def require_amounts(owner: Any, subject: str, *, positive: Sequence[str] = (), others: Sequence[str] = ()) -> None:
    """Require the named attributes to be finite numbers: above zero if ``positive``, else not below it."""
    for name in (*positive, *others):
        amount = getattr(owner, name)
        if not (isinstance(amount, Real) and 0 <= float(amount) < math.inf) or (name in positive and amount == 0):
            wanted = "above 0" if name in positive else "of 0 or more"
            raise InputError(f"{subject}: {name} must be a number {wanted}, not {amount!r}.")


def require_choice(name: str, given: object, known: Sequence[str]) -> None:
    """Require a parameter to be one of a few words."""
    if given not in known:
        raise InputError(f"`{name}` cannot be {given!r}. {suggest(given, known)}")


def select_days(data: pd.DataFrame | Days, names: Sequence[str], signed: Sequence[str] = ()) -> Days:
    """Return these series as days of 24 hours, refusing any that is absent, or negative and not ``signed``."""
    # Worker processes import this module, and start faster without pandas.
    from planning.reduction.days import Days, cut_days

    known = list(data.names if isinstance(data, Days) else data.columns)
    for name in names:
        if name not in known:
            raise InputError(f"The data has no series {name!r}. {suggest(name, known)}")
    if isinstance(data, Days):
        days = replace(data, values=data.values[:, :, [known.index(name) for name in names]], names=tuple(names))
    else:
        days = cut_days(data[list(names)])
        for warning in days.warnings:
            warnings.warn(warning, stacklevel=3)
    if days.period_h != 24:
        raise InputError(f"A plan needs days of 24 h, not periods of {days.period_h:g} h.")
    for name in names:
        wrong = ~(days[name] >= (-math.inf if name in signed else 0))
        if wrong.any():
            day, step = divmod(int(wrong.argmax()), wrong.shape[1])
            raise InputError(
                f"{name} is {days[name][day, step]:g} at {clock_time(step, days.step_h)} on {day_names(days)[day]}, "
                f"and below zero or missing in {wrong.sum():,} of its steps. Correct or remove those readings."
            )
    return days


def day_names(days: Days) -> tuple[str, ...]:
    """Return each day's date, or its number where there are no dates."""
    return tuple(f"{start:%Y-%m-%d}" if days.dated else f"day {start + 1}" for start in days.starts)


def clock_time(step: int, step_h: float) -> str:
    """Return when a step of a day begins.

    Examples
    --------
    >>> clock_time(17, 1), clock_time(5, 0.25)
    ('17:00', '01:15')
    """
    return "{:02d}:{:02d}".format(*divmod(round(step * step_h * 60), 60))
