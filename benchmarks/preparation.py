"""How many of the simulator's faults `prepare` finds, what it costs good data, and how fast it is."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, Section
from pipelines.reading import read_table
from surrogate.preparation import prepare
from surrogate.simulation import Stabilizer

PUBLIC_FILES = ["distillation-tower.csv", "gas-turbine.csv", "debutanizer.txt", "urban-demand.csv"]


def _by_prepare(frame: pd.DataFrame) -> pd.DataFrame:
    return prepare(frame).frame.isna()


def _by_fences(frame: pd.DataFrame) -> pd.DataFrame:
    low, high = frame.quantile(0.25), frame.quantile(0.75)
    return ~((frame >= low - 1.5 * (high - low)) & (frame <= high + 1.5 * (high - low)))


def _by_hampel(frame: pd.DataFrame) -> pd.DataFrame:
    distance = (frame - frame.rolling(25, center=True, min_periods=1).median()).abs()
    return ~(distance <= 3 * 1.4826 * distance.rolling(25, center=True, min_periods=1).median())


METHODS = {"prepare": _by_prepare, "1.5 IQR on each tag": _by_fences, "Hampel filter (25 rows, 3 σ)": _by_hampel}


def _faults_found(seeds: range) -> pd.DataFrame:
    rows = []
    for name, plant in {"large": Stabilizer.large(), "small": Stabilizer.small()}.items():
        histories = [plant.simulate(seed=seed) for seed in seeds]
        faults = np.concatenate([history.faults.to_numpy().ravel() for history in histories])
        for method, screen in METHODS.items():
            rejected = np.concatenate([screen(history.historian).to_numpy().ravel() for history in histories])
            shares = 100 * pd.Series(rejected).groupby(faults).mean().drop("missing").rename({"": "sound"})
            rows.append({"Plant": name, "Method": method, **shares.round(2).rename(str.capitalize)})
    return pd.DataFrame(rows)


def _public_losses() -> pd.DataFrame:
    rows = []
    for name in PUBLIC_FILES:
        frame = read_table(SHARED / "data" / name).select_dtypes("number")
        lost = {method: round(100 * screen(frame).mean(axis=None), 2) for method, screen in METHODS.items()}
        rows.append({"File": name, **lost})
    return pd.DataFrame(rows)


def _speed(sizes: tuple[int, ...]) -> pd.DataFrame:
    year = Stabilizer.large().simulate().historian
    rows = []
    for size in sizes:
        frame = year.iloc[np.arange(size) % len(year)].reset_index(drop=True)
        seconds = {}
        for method, screen in METHODS.items():
            start = time.process_time()
            screen(frame)
            seconds[method] = round(time.process_time() - start, 2)
        rows.append({"Rows": f"{size:,}", **seconds})
    return pd.DataFrame(rows)


def run() -> list[Section]:
    sections = [
        Section(
            "Preparation: faults found",
            "Per cent of cells rejected, by their true fault, in five simulated years of each plant, with no settings.",
            _faults_found(range(10, 15)),
        ),
        Section(
            "Preparation: speed",
            "CPU seconds for 19 tags: one simulated year, repeated to the length shown.",
            _speed((100_000, 1_000_000)),
        ),
    ]
    if (SHARED / "data").is_dir():
        method = "Per cent of cells rejected from public data sets that their publishers had already cleaned."
        sections.append(Section("Preparation: good data lost", method, _public_losses()))
    return sections
