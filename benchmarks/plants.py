"""Plants of many kinds, real and made up, as inputs and a target in time order."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.harness import SHARED
from pipelines import read_table
from surrogate.features.lags import with_lags
from surrogate.statistics import Floats

Plant = tuple[str, pd.DataFrame, pd.Series]


def real_plants() -> Iterator[Plant]:
    """Yield the public data sets, with their usual targets."""
    tower = read_table(SHARED / "data/distillation-tower.csv")
    yield "tower", tower.drop(columns="VapourPressure"), tower["VapourPressure"]
    debutanizer = read_table(SHARED / "data/debutanizer.txt", header_rows=0)
    yield "debutanizer, 20 lags", with_lags(debutanizer.iloc[:, :-1], 20), debutanizer.iloc[:, -1]
    turbine = read_table(SHARED / "data/gas-turbine.csv")
    for target in ("TEY", "CO", "NOX"):
        yield f"turbine {target}", turbine.drop(columns=["TEY", "CO", "NOX"]), turbine[target]


def made_up_plants(seed: int) -> Iterator[Plant]:
    """Yield plants that each have one of the usual difficulties."""
    random = np.random.default_rng(seed)

    def plant(name: str, rows: int, tags: int, law: Callable[[Floats], Floats], noise: float = 0.2) -> Plant:
        X = _wander(random, rows, 4) @ random.normal(0, 0.35, (4, tags)) + 0.7 * _wander(random, rows, tags)
        if "drift" in name:
            X[:, :2] += np.linspace(0, 5, rows)[:, None]
        y = law(X) + noise * random.normal(size=rows)
        if "gappy" in name:
            X[random.random(X.shape) < 0.15] = np.nan
            X[: int(0.9 * rows), -1] = np.nan
        return name, pd.DataFrame(X).add_prefix("tag"), pd.Series(y)

    def straight(X: Floats) -> Floats:
        return X[:, 0] - 0.7 * X[:, 1] + 0.4 * X[:, 2] + 0.2 * X[:, 3]

    def curved(X: Floats) -> Floats:
        return np.sin(1.5 * X[:, 2]) + 0.5 * X[:, 3] * X[:, 4] + 0.6 * X[:, 0]

    yield plant("few rows", 100, 47, straight, 0.4)
    yield plant("few rows, curved", 160, 8, curved)
    yield plant("gappy", 1500, 12, straight)
    yield plant("gappy, curved", 2000, 10, curved)
    yield plant("drift", 2000, 10, straight)
    yield plant("drift, curved", 2000, 10, curved)
    yield plant("thresholds", 2000, 10, lambda X: 2.0 * (X[:, 0] > 0.3) - (X[:, 1] < -0.5) * X[:, 2])
    yield plant("fouling", 2000, 10, lambda X: straight(X) + np.linspace(0, 1.5, len(X)) ** 2)
    name, X, y = plant("late analyser", 1500, 6, lambda X: lfilter([0] * 4 + [0.4], [1, -0.6], straight(X)))
    yield name, with_lags(X, 10), y


def _wander(random: np.random.Generator, rows: int, columns: int) -> Floats:
    return np.asarray(lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], random.normal(size=(rows, columns)), axis=0))
