import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import pipeline
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.preprocessing import StandardScaler

from surrogate import FTestSelector, IQROutlierRemover, LOFOutlierRemover, make_pipeline


@pytest.fixture
def spiked():
    X = pd.DataFrame(np.random.default_rng(0).uniform(size=(100, 3)), columns=["a", "b", "c"])
    y = 3 * X["a"] - X["b"]
    X.loc[[7, 50], "a"] = 500
    return X, y


def test_rows_are_removed_in_fitting_and_never_in_predicting(spiked):
    X, y = spiked
    model = make_pipeline(IQROutlierRemover(), FTestSelector(k=2), LinearRegression()).fit(X, y)
    assert isinstance(model, pipeline.Pipeline)
    np.testing.assert_allclose(model.predict(X), 3 * X["a"] - X["b"], atol=1e-8)
    assert model[:-1].get_feature_names_out().tolist() == ["a", "b"]
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), clone(model).fit(X, y).predict(X))
    assert len(cross_val_predict(model, X, y)) == len(model[:-1].fit_transform(X, y)) == 100


def test_weights_are_trimmed_with_their_rows(spiked):
    X, y = spiked
    y, weights = y + np.sin(np.arange(100)), np.arange(1.0, 101)
    model = make_pipeline(StandardScaler(), IQROutlierRemover(), LinearRegression())
    model.fit(X, y, standardscaler__sample_weight=weights, linearregression__sample_weight=weights)
    kept = ~X.index.isin([7, 50])
    by_hand = LinearRegression().fit(X[kept], y[kept], sample_weight=weights[kept])
    np.testing.assert_allclose(model.predict(X[kept]), by_hand.predict(X[kept]))


def test_a_plain_pipeline_is_told_what_to_use(spiked):
    with pytest.raises(TypeError, match=r"surrogate\.make_pipeline"):
        pipeline.make_pipeline(LOFOutlierRemover(), LinearRegression()).fit(*spiked)
