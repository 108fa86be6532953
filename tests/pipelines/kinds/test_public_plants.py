"""The reference cases, with the linear families only. The benchmark runs them as they stand."""

import numpy as np
import pytest

from pipelines import predict, run_case

QUICK = {"families": ["ridge", "lasso"], "cleaners": ["none", "iqr"]}


@pytest.mark.usefixtures("short_backtest")
def test_tower(shared):
    run = run_case(shared / "cases/tower.yaml", overrides=QUICK, jobs=1)
    assert run["models"]["VapourPressure"]["holdout"]["r2"] >= 0.95
    assert [gain["gain"] for gain in run["gains"]] == pytest.approx([-0.38, 0.16], abs=0.035)
    assert 36 < run["advice"]["predicted"]["VapourPressure"] < 39.5


def test_debutanizer_and_a_new_file_with_no_header(shared):
    run = run_case(shared / "cases/debutanizer.yaml", overrides=QUICK | {"quadratic": False}, jobs=1)
    assert run["models"]["butane"]["holdout"]["r2"] >= 0.45
    rows = np.loadtxt(shared / "data/debutanizer.txt")
    np.savetxt("inputs.txt", rows[:, :-1])
    whole, inputs_only = (
        predict(run.folder, file)["butane"] for file in (shared / "data/debutanizer.txt", "inputs.txt")
    )
    np.testing.assert_allclose(inputs_only, whole)
    assert np.corrcoef(whole, rows[:, -1])[0, 1] > 0.7


@pytest.mark.usefixtures("short_backtest")
def test_the_turbines_drifting_nox_is_called_weak(shared):
    quick = {"families": "ridge", "cleaners": "none", "quadratic": False}
    run = run_case(shared / "cases/turbine.yaml", overrides=quick, jobs=1)
    assert run["models"]["NOX"]["verdict"] == "weak"
    assert "The model of NOX is weak" in run.report.read_text().partition("</header>")[0]
    assert 1050 <= run["advice"]["setpoints"]["TIT"] <= 1100
