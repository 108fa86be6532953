import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils import estimator_checks

from planning import KMeansScenarios, TimeAggregator, WeibullScenarios

# The checks' rows are unrelated samples, so each is made a period of its own.
ROW_BY_ROW = [
    TimeAggregator(2, period_h=1, method="alternating", n_init=3),
    KMeansScenarios(2, period_h=1, n_init=3),
    WeibullScenarios(column=0),
]
BY_DAY = [
    TimeAggregator(3, weights={"load": 2, "wind": 1}, n_init=2, random_state=0),
    TimeAggregator(3, sequence=True),
    KMeansScenarios({"load": 3, "wind": 2}, n_init=2, random_state=0),
    WeibullScenarios(column="wind"),
]


def excused(estimator):
    if isinstance(estimator, WeibullScenarios):
        return {"check_positive_only_tag_during_fit": "Its negative values are in the columns that pass through."}
    return {}


@estimator_checks.parametrize_with_checks(ROW_BY_ROW, expected_failed_checks=excused, xfail_strict=True)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("estimator", ROW_BY_ROW, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
    ],
)
def test_feature_name_checks(estimator, check):
    check(type(estimator).__name__, estimator)


@pytest.mark.parametrize("estimator", BY_DAY, ids=repr)
def test_is_a_repeatable_pipeline_step_that_pickles(estimator):
    index = pd.date_range("2024-01-01", periods=24 * 30, freq="h", tz="UTC")
    hourly = pd.DataFrame(np.random.default_rng(0).random((len(index), 2)), index, ["load", "wind"])
    pipeline = make_pipeline(MinMaxScaler(), clone(estimator), MinMaxScaler()).set_output(transform="pandas")
    reduced = pipeline.fit_transform(hourly)
    assert reduced.index.equals(index)
    assert list(reduced) == ["load", "wind"]
    assert reduced["wind"].nunique() <= 3 * 24
    pd.testing.assert_frame_equal(clone(pipeline).fit_transform(hourly), reduced, check_exact=True)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(pipeline)).transform(hourly), reduced, check_exact=True)
