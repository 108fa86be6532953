"""The parts of a linear plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from planning.uncertain_lp.distributions import Normal, Samples
from surrogate.errors import InputError, suggest


@dataclass(frozen=True)
class Variable:
    """An amount to decide, and what each unit of it costs. A negative cost is an income."""

    cost: float
    min: float = 0.0
    max: float = math.inf


@dataclass(frozen=True)
class Limit:
    """Bounds on a sum in which each named variable counts as much as it ``uses``."""

    uses: Mapping[str, float]
    min: float = -math.inf
    max: float = math.inf


@dataclass(frozen=True)
class Demand:
    """An uncertain demand, and how much of it each unit of a variable ``yields``.

    Without a ``shortfall_cost`` for each unit missed, the ``recourse`` plan meets it as the ``chance`` plan does.
    """

    yields: Mapping[str, float]
    distribution: Normal | Samples
    shortfall_cost: float | None = None


def check(variables: Mapping[str, Variable], limits: Mapping[str, Limit], demands: Mapping[str, Demand]) -> None:
    """Refuse unknown variables, empty ranges and negative costs of shortfall."""
    if not variables or not demands:
        raise InputError("A plan needs at least one variable and one demand.")
    sums = {f"limit {name!r}": limit.uses for name, limit in limits.items()}
    for subject, weights in (sums | {f"demand {name!r}": demand.yields for name, demand in demands.items()}).items():
        if not weights:
            raise InputError(f"The {subject} names no variable. Give at least one.")
        for name in weights:
            if name not in variables:
                raise InputError(f"The {subject} names {name!r}, which is not a variable. {suggest(name, variables)}")
    for noun, ranges in (("variable", variables), ("limit", limits)):
        for name, one in ranges.items():
            if not one.min <= one.max:
                raise InputError(f"The {noun} {name!r} has min {one.min:g} above max {one.max:g}. Are they swapped?")
    for name, demand in demands.items():
        if not 0 <= (demand.shortfall_cost or 0) < math.inf:
            raise InputError(f"The shortfall_cost of {name!r} must be 0 or more, not {demand.shortfall_cost!r}.")
