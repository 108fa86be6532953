"""Soft sensors on later rows, beside RidgeCV and boosted trees."""

from __future__ import annotations

from itertools import chain

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import Section
from benchmarks.plants import made_up_plants, real_plants
from surrogate import SurrogateSelector


def run() -> list[Section]:
    rows = []
    for name, X, y in chain(real_plants(), made_up_plants(seed=1)):
        start = int(0.75 * len(y))
        X = X.loc[:, X[:start].notna().any()]
        models = {
            "RidgeCV": make_pipeline(SimpleImputer(), StandardScaler(), RidgeCV(np.logspace(-3, 3, 13))),
            "Boosted trees": HistGradientBoostingRegressor(random_state=0),
            "surroplan": SurrogateSelector(n_jobs=-1, random_state=0),
        }
        errors = {
            label: root_mean_squared_error(y[start:], model.fit(X[:start], y[:start]).predict(X[start:]))
            for label, model in models.items()
        }
        rows.append(
            {
                "Plant": name,
                **{label: f"{error:.3g}" for label, error in errors.items()},
                "Ratio": f"{errors['surroplan'] / min(errors['RidgeCV'], errors['Boosted trees']):.2f}",
                "Chosen": models["surroplan"].candidates_[0]["candidate"],
            }
        )
    method = (
        "RMSE on the last quarter, after fitting on the rest. The ratio is to the better of scikit-learn's two, judged "
        "with hindsight on those same rows. The first five plants are real, and the rest are made up."
    )
    return [Section("Error on later rows", method, pd.DataFrame(rows))]
