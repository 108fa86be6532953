from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import HuberRegressor, Lasso, LinearRegression, PoissonRegressor, RANSACRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, PolynomialFeatures, RobustScaler, StandardScaler
from sklearn.svm import SVR

from planning import Solver, SolverOptions, embed, solve
from surrogate import (
    ANNRegressor,
    FTestSelector,
    GeneticSearchCV,
    InputError,
    IQROutlierRemover,
    SoftSensor,
    SurrogateSelector,
    make_pipeline,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

# Pascals beside mole fractions: the weights span twelve orders of magnitude.
BOX = {"pressure": (2e7, 9e7), "fraction": (1e-4, 3e-4), "noise": (-1, 1)}
EXACT = SolverOptions(gap=0)


def points(count, seed):
    return pd.DataFrame(np.random.default_rng(seed).uniform(*np.transpose([*BOX.values()]), (count, 3)), columns=[*BOX])


X = points(200, 0)
Y = 100 + 30 * np.sin(X["pressure"] / 1.5e7) + 1e5 * X["fraction"]


def network(*sizes, **settings):
    regressor = MLPRegressor(hidden_layer_sizes=sizes, solver="lbfgs", max_iter=60, random_state=0, **settings)
    return TransformedTargetRegressor(regressor, transformer=StandardScaler())


def linear_selector(**settings):
    return SurrogateSelector(["ridge"], ["iqr"], k=2, linear_search="grid", cv=2, random_state=0, **settings)


MODELS = {
    "lasso": make_pipeline(IQROutlierRemover(), MinMaxScaler((-1, 3)), FTestSelector(2), Lasso(0.1)),
    "huber": make_pipeline(SimpleImputer(), RobustScaler(), "passthrough", PolynomialFeatures(1), HuberRegressor()),
    "ransac": make_pipeline(MaxAbsScaler(), RANSACRegressor(random_state=0)),
    "pls": PLSRegression(2),
    "svr": make_pipeline(StandardScaler(), PCA(2, whiten=True), SVR(kernel="linear")),
    "columns": make_pipeline(
        make_column_transformer((StandardScaler(), ["fraction", "pressure"]), remainder="passthrough"), network(5)
    ),
    "deep": make_pipeline(StandardScaler(), SelectKBest(f_regression, k=2), network(8, 8, 4)),
    "identity": make_pipeline(StandardScaler(), network(3, activation="identity")),
    "grid": GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": [1, 10]}, cv=2),
    "genetic": GeneticSearchCV(
        make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": [1, 10]}, cv=2, n_jobs=1, random_state=0
    ),
    "selector": linear_selector(quadratic=False, log_target=False),
    "ann": ANNRegressor(2, 8, max_iter=5, random_state=0),
}


@cache
def fitted(name):
    return clone(MODELS[name]).fit(X, Y)


def embedded(regressor, box=BOX):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(list(box), bounds=box)
    model.y = embed(regressor, model.x)
    model.goal = pyo.Objective(expr=model.y.output)
    return model


def extremes(model, solver=None):
    found = []
    for sense in (pyo.minimize, pyo.maximize):
        model.goal.sense = sense
        found.append((solver or Solver(model, EXACT)).solve().objective)
    return found


@pytest.mark.parametrize("name", MODELS)
def test_the_output_is_the_prediction_whichever_way_it_is_pushed(name):
    model = embedded(fitted(name))
    solver, corners = Solver(model, EXACT), pd.DataFrame(BOX)
    rows = pd.concat([points(6, 1), corners], ignore_index=True)
    for (_, row), predicted in zip(rows.iterrows(), fitted(name).predict(rows), strict=True):
        for tag, value in row.items():
            model.x[tag].fix(value)
        assert extremes(model, solver) == pytest.approx([predicted] * 2, rel=0, abs=1e-6)


@pytest.mark.parametrize("name", ["deep", "lasso"])
def test_the_optimum_is_that_of_a_dense_grid(name):
    axes = np.meshgrid(np.linspace(*BOX["pressure"], 400), np.linspace(*BOX["fraction"], 400))
    grid = fitted(name).predict(pd.DataFrame({"pressure": axes[0].ravel(), "fraction": axes[1].ravel(), "noise": 0.0}))
    model = embedded(fitted(name))
    least, most = extremes(model)
    assert grid.min() - 0.1 < least <= grid.min() + 1e-6
    assert grid.max() - 1e-6 <= most < grid.max() + 0.1
    assert model.y.output.lb <= least + 1e-9
    assert most - 1e-9 <= model.y.output.ub


def test_bounds_are_tighter_than_intervals_and_spare_binaries():
    rows = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    regressor = MLPRegressor(hidden_layer_sizes=(10, 10, 10), max_iter=30, random_state=0).fit(
        rows, np.abs(rows).sum(axis=1)
    )
    low, high, undecided = -np.ones(2), np.ones(2), 0
    for weights, biases in zip(regressor.coefs_, regressor.intercepts_, strict=True):
        middle, reach = (low + high) / 2 @ weights + biases, (high - low) / 2 @ np.abs(weights)
        undecided += (np.abs(middle) < reach).sum() * (len(biases) > 1)
        low, high = np.maximum(middle - reach, 0), np.maximum(middle + reach, 0)
    block = embedded(regressor, dict.fromkeys(range(2), (-1, 1))).y
    dense = np.random.default_rng(1).uniform(-1, 1, (20_000, 2))
    predicted, switching = regressor.predict(dense), 0
    for weights, biases in zip(regressor.coefs_[:-1], regressor.intercepts_, strict=False):
        dense = np.maximum(dense @ weights + biases, 0)
        switching += ((dense > 0).any(axis=0) & (dense == 0).any(axis=0)).sum()
    assert switching <= len(block.is_on) < undecided
    assert block.output.lb <= predicted.min() < predicted.max() <= block.output.ub
    assert block.output.ub - block.output.lb < 0.6 * 2 * reach.item()


def test_numbers_expressions_and_parameters_are_inputs_in_an_indexed_block():
    model = pyo.ConcreteModel()
    model.bar = pyo.Var(range(2), bounds=(200, 900))
    model.fraction = pyo.Param(initialize=1e-4, mutable=True)

    @model.Block(range(2))
    def unit(_, hour):
        inputs = {"pressure": 1e5 * model.bar[hour], "fraction": model.fraction}
        return embed(fitted("deep"), inputs, bounds={"fraction": BOX["fraction"]})

    model.steady = embed(fitted("deep"), [4e7, 2e-4, 0])
    model.goal = pyo.Objective(expr=model.unit[0].output - model.unit[1].output)
    model.fraction = 2.5e-4
    solve(model, EXACT)
    rows = [*([1e5 * bar.value, 2.5e-4, 0] for bar in model.bar.values()), [4e7, 2e-4, 0]]
    outputs = [block.output.value for block in (*model.unit.values(), model.steady)]
    assert outputs == pytest.approx(fitted("deep").predict(pd.DataFrame(rows, columns=[*BOX])), rel=0, abs=1e-6)
    assert not len(model.steady.is_on)


def test_a_linear_model_needs_no_bounds():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.y = embed(LinearRegression().fit([[0], [1]], [1, 3]), model.x)
    model.reach = pyo.Constraint(expr=model.y.output >= 2001)
    model.goal = pyo.Objective(expr=model.x)
    assert solve(model).objective == pytest.approx(1000)


def test_a_soft_sensors_lags_are_inputs():
    flow = pd.DataFrame({"flow": np.random.default_rng(0).normal(size=100)})
    sensor = SoftSensor(linear_selector(quadratic=False, log_target=False), max_lag=1)
    sensor.fit(flow, flow["flow"] + 3 * flow["flow"].shift())
    expected = sensor.predict(pd.DataFrame({"flow": [2.0, 1.0]}))[1]
    assert embed(sensor, {"flow": 1, "flow (lag 1)": 2}).output.bounds == pytest.approx((expected, expected))


class Capped(Ridge):
    def predict(self, X):
        return np.minimum(super().predict(X), 110)


@pytest.mark.parametrize(
    ("regressor", "cause"),
    [
        (SVR(), "kernel 'rbf'"),
        (RandomForestRegressor(2), "neither linear nor"),
        (make_pipeline(StandardScaler(), PoissonRegressor()), "neither linear nor"),
        (make_pipeline(StandardScaler(), PolynomialFeatures(), Ridge()), "quadratic"),
        (make_pipeline(MinMaxScaler(clip=True), Ridge()), "clip=False"),
        (make_pipeline(StandardScaler(), network(2, activation="tanh")), 'activation="relu"'),
        (TransformedTargetRegressor(LinearRegression(), func=np.log, inverse_func=np.exp), "logarithm"),
        (linear_selector(quadratic=False, log_target=True), "log_target=False"),
        (make_pipeline(StandardScaler(), Capped()), "differs from its weights"),
    ],
)
def test_what_cannot_be_exact_is_refused(regressor, cause):
    with pytest.raises(InputError, match=cause):
        embedded(regressor.fit(X, Y))


def test_wrong_inputs_are_named():
    model = pyo.ConcreteModel()
    model.free = pyo.Var()
    for inputs, message in [
        ({"presure": 1}, "Did you mean 'pressure'"),
        ({"pressure": 3e7}, "lacks 'fraction'"),
        ({"pressure": model.free, "fraction": 1e-4}, "'pressure' has no finite bounds"),
        ({"pressure": np.nan, "fraction": 1e-4}, "finite number"),
        ([1, 2], "3 inputs"),
    ]:
        with pytest.raises(InputError, match=message):
            embed(fitted("deep"), inputs)
    with pytest.raises(InputError, match="fitted regressor"):
        embed(Ridge(), [1])
    with pytest.raises(InputError, match="2 targets"):
        embed(Ridge().fit([[0], [1]], [[0, 1], [1, 0]]), [1])
