"""The reference cases and the demo as whole commands: time, memory, and the right answers."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.harness import SHARED, Section, measure_command

_CASES = {"tower": ("VapourPressure", 0.95), "debutanizer": ("butane", 0.45), "turbine": ("TEY", 0.95)}
_RIDGE_ALONE = ("--set", "families=ridge", "--set", "cleaners=none", "--set", "quadratic=false")


def run() -> list[Section]:
    rows = []
    for name, (target, least_r2) in _CASES.items():
        case = SHARED / "cases" / f"{name}.yaml"
        row, baseline = (_measure(target, "run", case, *settings) for settings in ((), _RIDGE_ALONE))
        assert row["Holdout R²"] >= least_r2, f"{name}: {row}"
        rows.append({"Case": name, **row, "Ridge alone (s)": baseline["Time (s)"], "Its R²": baseline["Holdout R²"]})
    rows.append({"Case": "demo", **_measure("rvp", "demo")})
    method = (
        "The whole command in an empty folder, with start-up, the report and a new MLflow store. Memory is the peak of "
        "all its processes together. The baseline is the same command with one linear Ridge and no outlier remover."
    )
    return [Section("From an export to advice", method, pd.DataFrame(rows, dtype=object))]


def _measure(target: str, *arguments: object) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        cost = measure_command(*arguments, "--out", "run", cwd=Path(folder))
        assert cost.exit_code == 0, arguments
        result = json.loads(Path(folder, "run", "result.json").read_text())
    return {
        "Time (s)": round(cost.seconds),
        "Memory (MB)": round(cost.peak_mb),
        "Target": target,
        "Holdout R²": round(result["models"][target]["holdout"]["r2"], 3),
    }
