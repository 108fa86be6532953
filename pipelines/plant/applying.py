"""Using a run's models on new rows: one row out for each row in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pipelines.plant.new_rows import STOPPED, NewRows, Readings, read_new_rows
from pipelines.plant.stored import StoredModels, open_models
from pipelines.workers import workers
from surrogate.columns import column_names
from surrogate.errors import InputError
from surrogate.selection.sensor import SoftSensor
from surrogate.setpoints.advice import Advice, advice_table
from surrogate.setpoints.domain import BEYOND_RANGE

_SUFFIXES = ("", "_low", "_high")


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
    verdicts = _statuses(rows, needed, models)
    names = column_names(product(models.sensors, _SUFFIXES), reserved=verdicts)
    columns = {}
    for tag, sensor in models.sensors.items():
        inputs = frame.reindex(columns=sensor.feature_names_in_).iloc[order]
        if getattr(sensor, "max_lag", 0) and models.plant.resample:
            warnings.append(
                f"The lags of {tag} count steps of {models.plant.resample}; the rows must be that far apart."
            )
        for suffix, values in zip(_SUFFIXES, _with_interval(sensor, inputs, models), strict=True):
            columns[names[tag, suffix]] = np.where(verdicts["status"] == "bad_input", np.nan, values[order.argsort()])
    table = pd.DataFrame(columns).join(verdicts).set_axis(frame.index)
    table.attrs["warnings"] = warnings + _weak(models)
    return table


def advise(
    run: str | os.PathLike[str],
    readings: Readings,
    *,
    reading: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
) -> pd.DataFrame:
    """Return the advised setpoints, a ``status``, the predictions, the ``saving`` and a ``reason`` for each row.

    The parameters and ``attrs`` are those of `predict`. ``jobs`` and ``dask`` are those of `run_case`.
    """
    models = open_models(run)
    if models.optimizer is None:
        raise InputError(
            f"{run} has soft sensors only. Advice needs a run of the kind `setpoints`, or its advisor's URI."
        )
    advisor, rows = models.optimizer.advisor_, read_new_rows(readings, models, reading)
    rows.require(advisor.goal.given, "Advice starts from the present setpoints and conditions.")
    with workers(jobs, dask):
        running = iter(advisor.advise(rows.frame[~rows.is_stopped.to_numpy()]))
    advice = [Advice("outside_domain", STOPPED) if is_stopped else next(running) for is_stopped in rows.is_stopped]
    table = advice_table(advice, advisor.goal, rows.frame.index)
    absent = [tag for tag in advisor.inputs if tag not in rows.frame]
    wider = [f"{rows.place} lacks {', '.join(absent)}, so the margins are wider."] if absent else []
    table.attrs["warnings"] = rows.warnings + wider + _weak(models)
    return table


def _tags_used(sensor: Any) -> list[str]:
    if not isinstance(sensor, SoftSensor):
        return list(sensor.feature_names_in_)
    is_kept = sensor.model_["select"].get_support()
    return list(sensor.feature_names_in_[is_kept.reshape(sensor.max_lag + 1, -1).any(axis=0)])


def _with_interval(sensor: Any, inputs: pd.DataFrame, models: StoredModels) -> list[Any]:
    if isinstance(sensor, SoftSensor) and len(inputs):
        predicted, variance = sensor.predict_with_variance(inputs)
        return [predicted, *sensor.interval(predicted, variance, models.plant.confidence)]
    predicted = np.full(len(inputs), np.nan)
    # Any other regressor keeps no record of its errors, and may not take gaps.
    if (is_complete := inputs.notna().all(axis=1).to_numpy()).any():
        predicted[is_complete] = np.ravel(sensor.predict(inputs[is_complete]))
    return [predicted, np.full(len(inputs), np.nan), np.full(len(inputs), np.nan)]


def _statuses(rows: NewRows, needed: list[str], models: StoredModels) -> pd.DataFrame:
    status, reason = np.full(len(rows.frame), "ok", dtype=object), np.full(len(rows.frame), "", dtype=object)
    is_missing = rows.frame[needed].isna().to_numpy()
    fills_gaps = any(isinstance(sensor, SoftSensor) for sensor in models.sensors.values())
    reason[is_missing.any(axis=1)] = "Missing inputs were estimated."
    for tag in reversed([tag for tag in needed if tag in models.plant.ranges]):
        low, high = models.plant.ranges[tag]
        is_far = ((rows.frame[tag] - (low + high) / 2).abs() > (0.5 + BEYOND_RANGE) * (high - low)).to_numpy()
        status[is_far], reason[is_far] = "outside_domain", f"{tag} is far outside its history, {low:.4g} to {high:.4g}."
    is_stopped = rows.is_stopped.to_numpy()
    status[is_stopped], reason[is_stopped] = "outside_domain", STOPPED
    is_unusable = is_missing.all(axis=1) if fills_gaps else is_missing.any(axis=1)
    status[is_unusable] = "bad_input"
    reason[is_unusable] = "No input has a usable reading." if fills_gaps else "An input has no usable reading."
    return pd.DataFrame({"status": status, "reason": reason}, dtype="str")


def _weak(models: StoredModels) -> list[str]:
    return [
        f"The model of {tag} is weak (R² {sensor.holdout_['r2']:.2f} on held-out rows)."
        for tag, sensor in models.sensors.items()
        if getattr(sensor, "verdict_", "") == "weak"
    ]
