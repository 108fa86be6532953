"""Using a run's models on new rows: one row out for each row in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipelines.plant.learned import inputs_used
from pipelines.plant.new_rows import NewRows, Readings, read_new_rows
from pipelines.plant.stored import StoredModels, open_models
from surrogate.errors import InputError
from surrogate.selection.sensor import SoftSensor
from surrogate.setpoints.advice import Advice, advice_table
from surrogate.setpoints.domain import BEYOND_RANGE

_STOPPED = "The plant is not running."


def predict(
    run: str | os.PathLike[str], readings: Readings, *, reading: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Return ``TARGET``, ``TARGET_low`` and ``TARGET_high`` for each target, a ``status`` and a ``reason``.

    Parameters
    ----------
    run : path or str
        A run folder, or a ``models:/`` URI.
    readings : path or DataFrame
    reading : mapping, optional
        How to read the file, as in `read_table`.

    Returns
    -------
    DataFrame
        ``attrs["warnings"]`` has what was noticed in the readings.
    """
    models = open_models(run)
    rows = read_new_rows(readings, models, reading)
    needed = list(dict.fromkeys(tag for sensor in models.sensors.values() for tag in _tags_used(sensor)))
    rows.require(needed, "The models use it: add the column, even if empty, to have it estimated from the others.")
    frame, warnings = rows.frame, list(rows.warnings)
    has_stamps = isinstance(frame.index, pd.DatetimeIndex) and not frame.index.hasnans
    # Lags look back in time, whichever way the file runs.
    order = frame.index.argsort(kind="stable") if has_stamps else np.arange(len(frame))
    is_empty = frame[needed].isna().all(axis=1).to_numpy()
    columns = []
    for tag, sensor in models.sensors.items():
        inputs = frame.reindex(columns=sensor.feature_names_in_).iloc[order]
        if getattr(sensor, "max_lag", 0) and models.plant.resample:
            warnings.append(
                f"The lags of {tag} count steps of {models.plant.resample}; the rows must be that far apart."
            )
        for suffix, values in zip(("", "_low", "_high"), _with_interval(sensor, inputs, models), strict=True):
            columns.append(pd.Series(np.where(is_empty, np.nan, values[order.argsort()]), name=tag + suffix))
    table = pd.concat([*columns, _statuses(rows, needed, models)], axis=1).set_axis(frame.index)
    table.attrs["warnings"] = warnings + _weak(models)
    return table


def advise(
    run: str | os.PathLike[str],
    readings: Readings,
    *,
    reading: Mapping[str, Any] | None = None,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Return the advised setpoints, a ``status``, the predictions, the ``saving`` and a ``reason`` for each row.

    The parameters and ``attrs`` are those of `predict`. ``jobs`` is the number of processes; all cores by default.
    """
    models = open_models(run)
    if models.optimizer is None:
        raise InputError(
            f"{run} has soft sensors only. Advice needs a run of the kind `setpoints`, or its advisor's URI."
        )
    if jobs == 0:
        raise InputError("--jobs is 0. Give a number of processes, or -1 for all cores.")
    advisor, rows = models.optimizer.advisor_, read_new_rows(readings, models, reading)
    rows.require(advisor.goal.given, "Advice starts from the present setpoints and conditions.")
    running = iter(advisor.advise(rows.frame[~rows.is_stopped.to_numpy()], jobs or -1))
    advice = [Advice("outside_domain", _STOPPED) if is_stopped else next(running) for is_stopped in rows.is_stopped]
    table = advice_table(advice, advisor.goal, rows.frame.index)
    absent = [tag for tag in advisor.inputs if tag not in rows.frame]
    wider = [f"{rows.place} lacks {', '.join(absent)}, so the margins are wider."] if absent else []
    table.attrs["warnings"] = rows.warnings + wider + _weak(models)
    return table


def _tags_used(sensor: Any) -> list[str]:
    if not isinstance(sensor, SoftSensor):
        return list(sensor.feature_names_in_)
    is_kept = np.isin(sensor.selector_.feature_names_in_, inputs_used(sensor))
    return list(sensor.feature_names_in_[is_kept.reshape(sensor.max_lag + 1, -1).any(axis=0)])


def _with_interval(sensor: Any, inputs: pd.DataFrame, models: StoredModels) -> list[Any]:
    predicted = np.full(len(inputs), np.nan)
    if isinstance(sensor, SoftSensor) and len(inputs):
        return [sensor.predict(inputs), *sensor.predict_interval(inputs, models.plant.confidence)]
    # Any other regressor keeps no record of its errors, and may not take gaps.
    if (is_complete := inputs.notna().all(axis=1).to_numpy()).any():
        predicted[is_complete] = sensor.predict(inputs[is_complete])
    return [predicted, np.full(len(inputs), np.nan), np.full(len(inputs), np.nan)]


def _statuses(rows: NewRows, needed: list[str], models: StoredModels) -> pd.DataFrame:
    status, reason = np.full(len(rows.frame), "ok", dtype=object), np.full(len(rows.frame), "", dtype=object)
    is_missing = rows.frame[needed].isna().to_numpy()
    reason[is_missing.any(axis=1)] = "Missing inputs were estimated."
    for tag in reversed([tag for tag in needed if tag in models.plant.ranges]):
        low, high = models.plant.ranges[tag]
        is_far = ((rows.frame[tag] - (low + high) / 2).abs() > (0.5 + BEYOND_RANGE) * (high - low)).to_numpy()
        status[is_far], reason[is_far] = "outside_domain", f"{tag} is far outside its history, {low:.4g} to {high:.4g}."
    is_stopped, is_empty = rows.is_stopped.to_numpy(), is_missing.all(axis=1)
    status[is_stopped], reason[is_stopped] = "outside_domain", _STOPPED
    status[is_empty], reason[is_empty] = "bad_input", "No input has a usable reading."
    return pd.DataFrame({"status": status, "reason": reason}, dtype="str")


def _weak(models: StoredModels) -> list[str]:
    return [
        f"The model of {tag} is weak (R² {sensor.holdout_['r2']:.2f} on held-out rows)."
        for tag, sensor in models.sensors.items()
        if getattr(sensor, "verdict_", "") == "weak"
    ]
