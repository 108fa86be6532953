"""A run's models with what is needed to read new rows for them, in a run folder or in MLflow."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from pipelines.cases.plant_data import PlantData
from pipelines.plant.schema import LearningCase
from pipelines.results.folder import FORMAT_VERSION, read_result
from pipelines.results.formats import plain, to_json
from surrogate.errors import InputError
from surrogate.selection.sensor import SoftSensor
from surrogate.setpoints.optimizer import SetpointOptimizer
from surrogate.storage import dump_model, load_model

MODELS, PLANT = "models.skops", "plant.json"


class PlantDescription(BaseModel):
    """What the models take for granted about their rows. A model logged by hand has the defaults."""

    format_version: int = FORMAT_VERSION
    target: str = "prediction"
    confidence: float = 0.95
    units: dict[str, str] = {}
    labels: dict[str, list[str]] = {}
    ranges: dict[str, tuple[float, float]] = {}
    reading: dict[str, Any] = {}
    resample: str | None = None
    rules: dict[str, Any] | None = None


@dataclass(frozen=True)
class StoredModels:
    """What `predict` and `advise` work from."""

    sensors: Mapping[str, Any]
    optimizer: SetpointOptimizer | None
    plant: PlantDescription


def describe_plant(case: LearningCase, data: PlantData) -> dict[str, Any]:
    """Return the `PlantDescription` of a case, as plain data."""
    low, high = data.frame.min().dropna(), data.frame.max()
    description = PlantDescription(
        confidence=case.confidence,
        units=data.units,
        labels={tag: list(parts) for tag, parts in data.labels.items()},
        ranges={tag: (low[tag], high[tag]) for tag in low.index},
        reading=case.data.model_dump(exclude={"file"}, exclude_none=True),
        resample=case.resample,
        rules=data.rules.to_dict(),
    )
    return dict(plain(description.model_dump()))


def stored_files(model: SetpointOptimizer | Mapping[str, SoftSensor], plant: Mapping[str, Any]) -> dict[str, bytes]:
    """Return the files that make a run folder usable with no MLflow store at hand."""
    return {MODELS: dump_model(model), PLANT: to_json(plant).encode()}


def open_models(run: str | os.PathLike[str]) -> StoredModels:
    """Return the models in a run folder, or at a ``models:/`` URI."""
    if str(run).startswith("models:/"):
        from surrogate.tracking.models import load_with_metadata

        model, plant = load_with_metadata(str(run))
    else:
        model, plant = _read_folder(Path(run))
    try:
        description = PlantDescription.model_validate(plant)
    except ValidationError as error:
        raise InputError(
            f"{run} has a damaged description of its plant ({error.errors()[0]['msg']}). Run it again."
        ) from None
    if description.format_version > FORMAT_VERSION:
        raise InputError(f"{run} has the newer format version {description.format_version}. Upgrade surroplan.")
    if isinstance(model, SetpointOptimizer):
        return StoredModels(model.sensors_, model, description)
    sensors = model if isinstance(model, dict) else {description.target: model}
    if not all(hasattr(it, "predict") and hasattr(it, "feature_names_in_") for it in sensors.values()):
        raise InputError(f"{run} holds no model that knows its inputs by name. Fit it on a DataFrame.")
    return StoredModels(sensors, None, description)


def _read_folder(folder: Path) -> tuple[Any, Any]:
    result = read_result(folder)
    if "models" not in result:
        raise InputError(f"{folder} is a run of the kind {result.get('kind')}, which has no models to apply.")
    models, plant = (folder / Path(result.get("renamed", {}).get(name, name)).name for name in (MODELS, PLANT))
    try:
        content, description = models.read_bytes(), json.loads(plant.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} is not whole ({error}). Copy all of it, or run the case again.") from None
    return load_model(content, str(models)), description
