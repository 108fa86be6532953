"""A hub's design as its user gets it, or the reason why there is none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from planning.checks import day_names
from planning.curves import CurveCheck
from planning.hub.operation import Operation
from planning.hub.steps import name_step
from planning.plans import Plan, Replay, within_cap
from planning.reduction.days import Days


@dataclass(frozen=True, kw_only=True, eq=False)
class HubReplay(Replay):
    """A `Replay` with the ``true_cost``, ``true_co2_t`` and ``curves`` of a `HubPlan`, on the real days."""

    true_cost: float
    true_co2_t: float
    curves: Mapping[str, CurveCheck] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class HubPlan(Plan):
    """A `Plan` whose costs are a year's: ``capital`` (its annuity), ``gas``, ``upkeep`` and ``grid``.

    Attributes
    ----------
    steps : DataFrame
        The operation behind the cost: in each real step if refined, else by ``typical_day`` and ``hour``.
    yearly_kwh, yearly_gas_kwh : dict
        The rated quantity of each unit that is built, and of the grid, in a year; and the gas that each burns.
    true_cost, true_co2_t : float
        The cost and CO2 of the same operation on the fuel curves themselves, where the plan has their envelopes.
    start : HubPlan or None
        For a refined design, the one from which the search began: on typical days, without storage, and replayed.
    """

    steps: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    yearly_kwh: dict[str, float] = field(default_factory=dict)
    yearly_gas_kwh: dict[str, float] = field(default_factory=dict)
    true_cost: float = math.nan
    true_co2_t: float = math.nan
    replay: HubReplay | None = None
    start: HubPlan | None = field(default=None, repr=False)


def plan_of(
    operation: Operation, index: pd.Index, bound: float, cap_t: float | None, replay: HubReplay | None
) -> HubPlan:
    """Return the plan that an operation stands for, with a row of ``index`` for each step."""
    site, steps = operation.site, operation.table(index)
    hours = operation.steps.yearly_hours
    full = [
        unit.name for unit, count in zip(site.equipment, operation.design, strict=True) if 0 < count == unit.max_count
    ]
    true_cost, true_co2_t = operation.on_true_curves
    curves = (replay or operation).curves
    warnings = [f"The design has as many of {name!r} as its max_count allows." for name in full]
    warnings += [text for name, check in curves.items() for text in check.warnings(name, "kW")]
    real_t = replay.true_co2_t if replay else true_co2_t
    # The pieces themselves may miss a curve by this share.
    tolerance = max((check.pieces.tolerance for check in curves.values()), default=math.inf)
    if (replay is None or replay.meets_cap) and not within_cap(real_t / (1 + tolerance), cap_t):
        warnings.append(
            f"On the true fuel curves this design emits {real_t:,.1f} t of CO2 a year, over the cap of {cap_t:,.1f} t "
            "that it keeps on their envelopes. Lower the cap by the difference."
        )
    return HubPlan(
        status="ok",
        design=dict(zip(site.names, operation.design, strict=True)),
        costs=operation.costs,
        lower_bound=min(bound, operation.cost),
        co2_t=operation.co2_t,
        co2_cap_t=cap_t,
        steps=steps.assign(yearly_hours=hours),
        yearly_kwh={name.removeprefix("kw "): float(steps[name] @ hours) for name in steps if name.startswith("kw ")},
        yearly_gas_kwh={name: kwh for name in site.names if (kwh := operation.yearly_gas_kwh(name))},
        true_cost=true_cost,
        true_co2_t=true_co2_t,
        curves=curves,
        replay=replay,
        warnings=tuple(warnings),
    )


def replay_of(operation: Operation, days: Days, cap_t: float | None) -> HubReplay:
    """Return an operation of the real days as the replay of its design."""

    def daily(by_step: ArrayLike) -> np.ndarray:
        return days.step_h * np.reshape(by_step, (len(days), -1)).sum(axis=1)

    columns = {
        "cost": daily((operation.steps.price * operation.kw).sum(axis=0)),
        "co2_t": daily(operation.site.column("co2_t") @ operation.kw),
        "short_hours": daily(operation.unserved_kw.any(axis=0)),
        "unserved_heat_kwh": daily(operation.unserved_kw[0]),
        "unserved_electricity_kwh": daily(operation.unserved_kw[1]),
    }
    true_cost, true_co2_t = operation.on_true_curves
    return HubReplay(
        true_cost=true_cost,
        true_co2_t=true_co2_t,
        curves=operation.curves,
        cost=operation.cost,
        co2_t=operation.co2_t,
        short_hours=float(columns["short_hours"].sum()),
        meets_cap=within_cap(operation.co2_t, cap_t),
        steps=operation.table(days.to_frame().index),
        days=pd.DataFrame(columns, pd.Index(day_names(days), name="day")),
    )


def shortage(largest: Operation, days: Days) -> str:
    """Return what even the largest design cannot serve, or nothing."""
    missed_kw = largest.unserved_kw
    if not missed_kw.any():
        return ""
    balance, step = divmod(int(missed_kw.argmax()), missed_kw.shape[1])
    remedies = (
        ("heat", "Offer a boiler, or raise a max_count. A CHP unit gives heat only while its electricity is used."),
        ("electricity", "Offer a CHP unit, hydrogen storage or a larger grid connection, or raise a max_count."),
    )
    return (
        f"No design can meet the {remedies[balance][0]} balance: with all that may be built, it lacks "
        f"{missed_kw.max():,.1f} kW at {name_step(days, step)}, and {days.step_h * missed_kw.any(axis=0).sum():,g} h "
        f"fall short in all. {remedies[balance][1]}"
    )


def beyond_reach(cap_t: float, least_t: float) -> str:
    """Return the refusal of a cap, with the lowest that can be met."""
    return (
        f"The CO2 cap of {cap_t:,.6g} t a year cannot be met. The lowest that can, whatever it costs, is "
        f"{math.ceil(10 * least_t - 1e-6) / 10:,.1f} t. Raise the cap, or offer cleaner equipment."
    )
