"""From an outcome to its run folder and its MLflow run."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pipelines.cases.loading import case_as_data, dump_case, relative_path
from pipelines.cases.schema import Case
from pipelines.report.page import render_report
from pipelines.results.folder import FORMAT_VERSION, REPORT, RESULT, free_names, publish
from pipelines.results.formats import plain, to_csv, to_json
from pipelines.results.models_used import with_models_used
from pipelines.results.outcome import Outcome
from surrogate.progress import task

RESOLVED_CASE = "resolved-case.yaml"


def record(case: Case, outcome: Outcome, name: str, folder: Path, *, paths_from: Path | None = None) -> dict[str, Any]:
    """Write and track a run, and return its ``result.json``.

    Paths are recorded as seen from ``folder``, or from ``paths_from`` if the inputs move into the folder from there.
    """
    base = paths_from or folder
    outcome = with_models_used(case, outcome, base)
    inputs = {Path(path).resolve() for path in outcome.inputs}
    result = {
        "kind": case.kind,
        "status": outcome.status,
        "summary": outcome.headline,
        "warnings": list(dict.fromkeys([*outcome.cautions, *outcome.warnings])),
        **plain(outcome.result),
        "format_version": FORMAT_VERSION,
        "package_version": version("surroplan"),
        "seed": case.seed,
        "inputs": _hashes(sorted(inputs), base),
    }
    with task("Writing the report"):
        files = {
            REPORT: render_report(outcome, name, result).encode(),
            RESOLVED_CASE: dump_case(case, base).encode(),
            **{f"{table}.csv": to_csv(frame) for table, frame in outcome.tables.items()},
            **outcome.files,
        }
    with task("Recording in MLflow"):
        try:
            result["mlflow"] = _track(case_as_data(case, base), outcome, name, result, files)
        except Exception as error:  # Whatever ails the store, the answer must reach the folder.
            cause = " ".join(str(error).split())[:300]
            result["warnings"].append(f"The run is not recorded in MLflow. Check MLFLOW_TRACKING_URI: {cause}")
    names = free_names(folder, files, keep=inputs)
    result["warnings"] += [f"{old} was taken, so {new} was written." for old, new in names.items() if old != new]
    result["renamed"] = {old: new for old, new in names.items() if old != new}
    result["files"] = sorted([RESULT, *names.values()])
    publish(
        folder, {names[old]: content for old, content in files.items()} | {RESULT: to_json(result).encode()}, inputs
    )
    return result


def _hashes(paths: Iterable[Path], base: Path) -> dict[str, str]:
    hashes = {}
    for path in paths:
        with path.open("rb") as file:
            hashes[relative_path(path, base)] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _track(
    case: Mapping[str, Any], outcome: Outcome, name: str, result: Mapping[str, Any], files: Mapping[str, bytes]
) -> dict[str, Any]:
    from surrogate.tracking.store import tracked_run

    with tracked_run(name, {"kind": result["kind"], "status": result["status"]}) as run:
        hashes = {path.replace("../", "").replace("/", "_"): digest for path, digest in result["inputs"].items()}
        run.log({"sha256": hashes, "models_used": result.get("models_used", {}), **case}, plain(outcome.result))
        added = outcome.track(run) if outcome.track else {}
        run.log_files({REPORT: files[REPORT], RESOLVED_CASE: files[RESOLVED_CASE], RESULT: to_json(result).encode()})
    return {"run_id": run.run_id, **added}
