"""The manual's page on learned models, run as it stands and held against the truth that made its data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipelines import run_case
from surrogate import load_surrogate
from surrogate.tracking.store import using_store

PAGE = Path(__file__).resolve().parents[1] / "docs" / "learned-models.md"


def test_dirty_readings_give_the_plan_that_the_true_curve_gives():
    page = {}
    for block in re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        exec(compile(block, PAGE.name, "exec"), page)
    plan, truth = page["plan"], page["true_cost_per_h"]

    mw = np.linspace(25, 70, 10)
    learned = load_surrogate(page["uri"]).predict(pd.DataFrame({"output": mw}))
    assert learned == pytest.approx(truth(mw), rel=0.003)

    class TrueCurve:
        n_features_in_ = 1

        def predict(self, rows):
            return truth(rows[:, 0])

    settings = {**page["settings"], "cost_curves.old_steam": {"model": TrueCurve()}}
    exact = run_case(page["island"], "exact", overrides=settings, jobs=1)
    assert plan["design"] == exact["design"]
    assert plan["cost"]["total"] == pytest.approx(exact["cost"]["total"], rel=0.001)

    with using_store() as client:
        recorded = client.get_run(plan["mlflow"]["run_id"]).data.params
    assert recorded["models_used.cost_curves.old_steam.version"] == "1"
    assert page["model"].air.value == pytest.approx(1.3, abs=0.1)
