import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from planning import LearnedCurve
from surrogate import IQROutlierRemover, SoftSensor, SurrogateSelector, make_pipeline
from surrogate.errors import InputError

RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame({"air": RANDOM.uniform(0, 30, 400), "mw": RANDOM.uniform(20, 100, 400)})
COST = 20 + ROWS["mw"] + 0.01 * ROWS["mw"] ** 2 + 0.2 * ROWS["air"] + RANDOM.normal(0, 1, 400)
PLANE = LinearRegression().fit(ROWS, 2 * ROWS["mw"] + ROWS["air"])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(IQROutlierRemover(), PolynomialFeatures(), LinearRegression()),
        make_pipeline(StandardScaler(), SVR(C=300)),
        make_pipeline(
            StandardScaler(), MLPRegressor(hidden_layer_sizes=[8], solver="lbfgs", max_iter=100, random_state=0)
        ),
        DecisionTreeRegressor(random_state=0),
        RandomForestRegressor(10, random_state=0),
        HistGradientBoostingRegressor(max_iter=40),
        SoftSensor(SurrogateSelector(["ridge"]), random_state=0),
    ],
    ids=["polynomial", "svr", "network", "tree", "forest", "boosted", "sensor"],
)
def test_any_family_is_followed_within_its_stated_error(model):
    pieces = LearnedCurve(model.fit(ROWS, COST), "mw", {"air": 10}).piecewise(25, 95)
    rows = pd.DataFrame({"air": 10.0, "mw": np.random.default_rng(1).uniform(25, 95, 20_000)})
    predicted = model.predict(rows)
    assert np.abs(pieces(rows["mw"]) - predicted).max() == pytest.approx(pieces.error, rel=0.05, abs=1e-6)
    assert pieces.error <= pieces.tolerance * predicted.max() * 1.001
    assert len(pieces.widths) <= 12


def test_a_bare_regressor_on_an_array_or_a_frame_is_a_curve():
    for rows in (ROWS[["mw"]], ROWS[["mw"]].to_numpy()):
        curve = LearnedCurve.of(LinearRegression().fit(rows, 5 + 2 * ROWS["mw"]))
        assert curve.piecewise(10, 20).y == pytest.approx([25, 45])
    by_position = LearnedCurve(LinearRegression().fit(ROWS.to_numpy(), PLANE.predict(ROWS)), 1, {0: 7})
    assert by_position.piecewise(10, 10).y == pytest.approx([27])


def test_scales_convert_the_input_the_target_and_the_range():
    curve = LearnedCurve(PLANE, fixed={"air": 0}, trained_ranges={"mw": (20, 100)}, input_scale=1e-3, target_scale=10)
    assert curve.predict([30_000]) == pytest.approx([600])
    assert curve.trained_range == pytest.approx((20_000, 100_000))


def test_a_check_counts_the_hours_beyond_the_training_data():
    ranges = {"mw": (20, 100), "air": (0, 30)}
    curve = LearnedCurve(PLANE, "mw", {"air": 45}, trained_ranges=ranges)
    check = curve.check(curve.piecewise(10, 130), [10, 50, 50, 100.5, 130, 5], [3, 1, 1, 7, 4, 0])
    assert (check.outputs.tolist(), check.yearly_hours.tolist()) == ([10, 50, 100.5, 130], [3, 2, 7, 4])
    assert check.error < 1e-6
    runs, fixed = check.warnings("unit1", "MW")
    assert "20 to 100 MW, for 7 h a year and as far as 130 MW" in runs
    assert "'air' fixed at 45" in fixed
    assert not LearnedCurve(PLANE, "mw", {"air": 45}).check(check.pieces, [130], 1).warnings("unit1", "MW")


class Logarithm:
    def predict(self, rows):
        return np.where(rows[:, 0] > 0, rows[:, 0], np.nan)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LearnedCurve(PLANE), "Name the curve's `input`"),
        (lambda: LearnedCurve(PLANE, "mw", trained_ranges={"air": (0, 30)}), r"needs 'air' \(trained from 0 to 30\)"),
        (lambda: LearnedCurve(PLANE, "MW", {"air": 1}), "Did you mean 'mw'"),
        (lambda: LearnedCurve(PLANE, "mw", {"air": np.nan}), "not nan for 'air'"),
        (lambda: LearnedCurve(PLANE, "mw", {"air": 1}, tolerance=2), "tolerance must be a share"),
        (lambda: LearnedCurve(SoftSensor(max_lag=2)), "max_lag 0"),
        (lambda: LearnedCurve("runs/boiler"), "has no `predict`"),
        (lambda: LearnedCurve(LinearRegression()).predict([1]), "not been fitted"),
        (lambda: LearnedCurve(LinearRegression().fit(ROWS[["mw"]], ROWS)).predict([1]), "several targets"),
        (lambda: LearnedCurve(PLANE, "mw", {"air": -50}).piecewise(10, 90), "is -30 at an output of 10,"),
        (lambda: LearnedCurve(Logarithm()).piecewise(0, 9), "is nan at an output of 0,"),
    ],
)
def test_a_curve_that_cannot_be_used_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
