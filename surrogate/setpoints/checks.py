"""What history could and could not show about each gain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from surrogate.setpoints.goal import Goal
from surrogate.setpoints.response import ResponseModel
from surrogate.statistics import Floats

# Of a setpoint's level; and of its own variance, after the other setpoints and the conditions have explained theirs.
_HARDLY_MOVED, _HARDLY_ALONE = 3e-4, 0.05


def gain_records(goal: Goal, responses: Mapping[str, ResponseModel]) -> list[dict[str, Any]]:
    """Return each gain with its 95 % interval, what a plain regression gives, and a ``verdict``."""
    records = []
    for target, response in responses.items():
        for at, setpoint in enumerate(goal.setpoints):
            gain, plain = float(response.gains_[at]), float(response.plain_gains_[at])
            # Student's t for the ten blocks behind the standard error.
            reach = 2.26 * float(response.gain_errors_[at])
            verdict = "clear" if abs(gain) > reach else "unclear"
            if goal.signs.get(target, {}).get(setpoint, 0) * gain < 0:
                verdict = "wrong sign"
            ends = {"low": gain - reach, "high": gain + reach}
            records.append(
                {"target": target, "setpoint": setpoint, "gain": gain, **ends, "plain": plain, "verdict": verdict}
            )
    return records


def gain_warnings(gains: list[dict[str, Any]]) -> list[str]:
    """Return what a user should know about the gains."""
    warnings = []
    for record in gains:
        subject = f"The gain of {record['target']} on {record['setpoint']}"
        if record["verdict"] == "wrong sign":
            warnings.append(
                f"{subject} is {record['gain']:+.3g} in the history, against the sign that was stated. The history "
                f"cannot say what moving {record['setpoint']} does, so it is held where it is. A step test would."
            )
        elif record["verdict"] == "unclear":
            warnings.append(
                f"{subject} cannot be told from zero: it lies between {record['low']:.3g} and {record['high']:.3g}."
            )
        elif record["gain"] * record["plain"] < 0:
            warnings.append(
                f"{subject} is {record['gain']:+.3g} across single moves, but {record['plain']:+.3g} over the whole "
                "history, as happens where operators react to the feed. The first is used; check its sign."
            )
    return warnings


def movement_warnings(goal: Goal, history: Floats) -> list[str]:
    """Return a warning for each setpoint that hardly moved, or moved only with other tags."""
    warnings = []
    deviations, varies = history.std(axis=0), history.std(axis=0) > 1e-12 * np.abs(history.mean(axis=0))
    scaled = (history - history.mean(axis=0)) / np.where(varies, deviations, np.inf)
    for at, (tag, freedom) in enumerate(goal.setpoints.items()):
        low, high = np.quantile(history[:, at], [0.01, 0.99])
        allowed = freedom.max - freedom.min
        if high - low <= max(10 * _HARDLY_MOVED * abs(high), 0.05 * allowed if np.isfinite(allowed) else 0):
            warnings.append(
                f"{tag} hardly moved (from {low:.6g} to {high:.6g}), so its effect is unknown and advice keeps it "
                "there. A step test would show what it does."
            )
            continue
        others = np.delete(scaled, at, axis=1)
        weights = np.linalg.lstsq(others, scaled[:, at], rcond=1e-6)[0]
        if np.var(scaled[:, at] - others @ weights) < _HARDLY_ALONE:
            partner = np.delete(goal.given, at)[np.abs(others.T @ scaled[:, at]).argmax()]
            warnings.append(
                f"{tag} only moved together with {partner}, so their effects cannot be told apart and advice keeps "
                "them in step."
            )
    return warnings
