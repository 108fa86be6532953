"""The MLflow store, and the runs recorded in it."""

from __future__ import annotations

import hashlib
import math
import os
import re
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

# Plant networks are closed, and MLflow reads these when it is imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_MODEL_CATALOG_URI", "")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
# The default keeps trying a server that is down for four minutes.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")

import mlflow
from filelock import FileLock
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

from surrogate.errors import InputError

EXPERIMENT = "surroplan"
_ARTIFACT_ROOT = "surroplan.artifact_root"
_STORED_PATHS = (
    ("experiment_tags", "value"),
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
)
_LONGEST_NAME, _LONGEST_VALUE, _MOST_ENTRIES = 200, 500, 1000


def tracking_uri() -> str:
    """Return the store that the user chose, or else ``./mlruns/mlflow.db``."""
    if mlflow.is_tracking_uri_set():
        return str(mlflow.get_tracking_uri())
    return f"sqlite:///{Path('mlruns', 'mlflow.db').resolve().as_posix()}"


@contextmanager
def using_store() -> Iterator[mlflow.MlflowClient]:
    """Point MLflow at `tracking_uri` inside the block, and leave its settings as they were."""
    uri, was_set = tracking_uri(), mlflow.is_tracking_uri_set()
    if not was_set:
        mlflow.set_tracking_uri(uri)
    try:
        if database := local_database():
            database.parent.mkdir(parents=True, exist_ok=True)
            # Two runs that create the same database at once would corrupt it.
            with FileLock(database.with_suffix(".lock")):
                _create_or_migrate(database, is_ours=not was_set)
                _follow_move(database)
        yield mlflow.MlflowClient()
    finally:
        if not was_set:
            mlflow.set_tracking_uri(None)  # type: ignore[arg-type]


def local_database() -> Path | None:
    """Return the store's file, if it is an SQLite one."""
    uri = tracking_uri()
    return Path(uri.removeprefix("sqlite:///")).resolve() if uri.startswith("sqlite:///") else None


def _create_or_migrate(database: Path, is_ours: bool) -> None:
    """A newer MLflow refuses an older store. One that the user named may serve other programs, so it is left alone."""
    try:
        mlflow.MlflowClient().get_experiment_by_name(EXPERIMENT)
    except MlflowException as error:
        if not is_ours or "mlflow db upgrade" not in str(error):
            raise
        from alembic.util import CommandError
        from mlflow.db import upgrade

        copy = database.with_stem(f"{database.stem}-before-{mlflow.__version__}")
        if not copy.exists():
            shutil.copy2(database, copy)
        try:
            upgrade.main([tracking_uri()], standalone_mode=False)
        except CommandError as cause:
            raise InputError(f"{database} is from a newer MLflow than {mlflow.__version__}. Upgrade MLflow.") from cause


def _follow_move(database: Path) -> None:
    """MLflow stores absolute paths, so a store that was moved would look for its models in the old place."""
    here = (database.parent / "artifacts").as_uri()
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        found = connection.execute("SELECT value FROM experiment_tags WHERE key = ?", [_ARTIFACT_ROOT]).fetchall()
        for (before,) in set(found) - {(here,)}:
            for table, column in _STORED_PATHS:
                connection.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:before) + 1) "
                    f"WHERE substr({column}, 1, length(:before)) = :before",
                    {"here": here, "before": before},
                )


def experiment_id(client: mlflow.MlflowClient) -> str:
    """Return the experiment that ``MLFLOW_EXPERIMENT_NAME`` names, or else surroplan's own, creating it if need be."""
    name, database = os.environ.get("MLFLOW_EXPERIMENT_NAME", EXPERIMENT), local_database()
    if client.get_experiment_by_name(name) is None:
        try:
            root = (database.parent / "artifacts").as_uri() if database else None
            client.create_experiment(name, root, {_ARTIFACT_ROOT: root} if root else None)
        except MlflowException:
            # Another run may have been quicker.
            if client.get_experiment_by_name(name) is None:
                raise
    experiment: Any = client.get_experiment_by_name(name)
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)


def safe_name(text: str, allowed: str = r"\w\-. ") -> str:
    """Return a name that MLflow accepts. Texts that differ keep different names.

    Examples
    --------
    >>> safe_name("holdout.r2"), safe_name("Temp (°C)")
    ('holdout.r2', 'Temp _C_-ba2b3f')
    """
    name = re.sub(rf"[^{allowed}]+|^\.+|\.\.+", "_", text)[:_LONGEST_NAME]
    return name if name == text and name else f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


@dataclass(frozen=True)
class TrackedRun:
    """One MLflow run, which takes any names and nested values."""

    client: mlflow.MlflowClient
    experiment: str
    run_id: str
    name: str

    def log(self, parameters: Mapping[str, Any] | None = None, metrics: Mapping[str, Any] | None = None) -> None:
        """Record parameters, and the finite numbers among ``metrics``, under dotted names."""
        now = int(time.time() * 1000)
        numbers = [(key, value) for key, value in _flat(metrics or {}) if _is_finite(value)]
        texts = list(_flat(parameters or {}))
        self.client.log_batch(
            self.run_id,
            metrics=[Metric(key, float(value), now, 0) for key, value in numbers[:_MOST_ENTRIES]],
            params=[Param(key, str(value)[:_LONGEST_VALUE]) for key, value in texts[:_MOST_ENTRIES]],
        )

    def log_curve(self, name: str, values: Sequence[float]) -> None:
        """Record a metric that has one value for each step."""
        now = int(time.time() * 1000)
        points = [Metric(name, float(value), now, step) for step, value in enumerate(values) if _is_finite(value)]
        self.client.log_batch(self.run_id, metrics=points)

    def log_files(self, files: Mapping[str, bytes]) -> None:
        """Attach files, given by name and content."""
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            self.client.log_artifacts(self.run_id, folder)

    @contextmanager
    def child(self, name: str) -> Iterator[TrackedRun]:
        """Open a run under this one."""
        with _open(self.client, self.experiment, name, {"mlflow.parentRunId": self.run_id}) as run:
            yield run


@contextmanager
def tracked_run(name: str, tags: Mapping[str, str] | None = None) -> Iterator[TrackedRun]:
    """Open a run in the store. It ends as failed if the block raises."""
    with using_store() as client, _open(client, experiment_id(client), name, dict(tags or {})) as run:
        yield run


@contextmanager
def _open(client: mlflow.MlflowClient, experiment: str, name: str, tags: dict[str, str]) -> Iterator[TrackedRun]:
    run_id = client.create_run(experiment, tags=tags, run_name=name[:_LONGEST_NAME]).info.run_id
    status = "FAILED"
    try:
        yield TrackedRun(client, experiment, run_id, name)
        status = "FINISHED"
    finally:
        client.set_terminated(run_id, status)


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield safe_name(f"{prefix}{key}"), value


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
