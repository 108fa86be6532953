"""The advice for one row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from surrogate.setpoints.goal import Goal

AdviceStatus = Literal["ok", "infeasible", "outside_domain", "bad_input"]


@dataclass(frozen=True)
class Advice:
    """What to set, what to expect, and why. With ``outside_domain`` or ``bad_input``, only the reason is given.

    Attributes
    ----------
    status : {"ok", "infeasible", "outside_domain", "bad_input"}
    reason : str
        What holds the advice where it is, or why there is none; and any reading that was set aside.
    setpoints : dict
        If infeasible, those that come nearest to the specs.
    present : dict
        The setpoints as they are, and each target as estimated.
    predicted, low, high : dict
        Each target at the advised setpoints, and the bounds that are held within the specs.
    saving : float or None
        How much the objective improves. It is negative where staying on spec costs more than the plant now spends.
    binding : dict
        For each spec that binds, the further saving from easing it by one unit.
    shortfall : dict
        For each spec that fails, by how much its bound is beyond the limit.
    doubted : list of str
        The tags whose readings the other tags contradict, and that did not count towards the present values.
    """

    status: AdviceStatus
    reason: str
    setpoints: dict[str, float] = field(default_factory=dict)
    present: dict[str, float] = field(default_factory=dict)
    predicted: dict[str, float] = field(default_factory=dict)
    low: dict[str, float] = field(default_factory=dict)
    high: dict[str, float] = field(default_factory=dict)
    saving: float | None = None
    binding: dict[str, float] = field(default_factory=dict)
    shortfall: dict[str, float] = field(default_factory=dict)
    doubted: list[str] = field(default_factory=list)


def advice_table(advice: Sequence[Advice], goal: Goal, index: Any = None) -> pd.DataFrame:
    """Return one row for each advice, with the same columns whatever the statuses."""

    def numbers(attribute: str, tag: str) -> pd.Series:
        return pd.Series([getattr(it, attribute).get(tag) for it in advice], dtype=float)

    columns = [(tag, numbers("setpoints", tag)) for tag in goal.setpoints]
    columns.append(("status", pd.Series([it.status for it in advice], dtype="str")))
    for tag in goal.targets:
        columns += [
            (tag + suffix, numbers(it, tag)) for suffix, it in (("", "predicted"), ("_low", "low"), ("_high", "high"))
        ]
    columns.append(("saving", pd.Series([it.saving for it in advice], dtype=float)))
    columns += [(f"{tag}_now", numbers("present", tag)) for tag in (*goal.setpoints, *goal.targets)]
    columns.append(("reason", pd.Series([it.reason for it in advice], dtype="str")))
    table = pd.concat([values.rename(name) for name, values in columns], axis=1)
    return table if index is None else table.set_axis(index)
