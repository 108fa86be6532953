import numpy as np
import pandas as pd
import pytest

from surrogate import IQROutlierRemover, IsolationForestOutlierRemover, LOFOutlierRemover, OCSVMOutlierRemover

every_remover = pytest.mark.parametrize(
    "remover", [IQROutlierRemover, LOFOutlierRemover, IsolationForestOutlierRemover, OCSVMOutlierRemover]
)


@every_remover
@pytest.mark.parametrize("shape", [(2000, 15), (1000, 1), (1000, 3), (100, 15), (100, 47), (600, 120)])
def test_clean_gaussian_rows_are_mostly_kept(remover, shape):
    for seed in range(3):
        assert np.mean(remover().fit_predict(np.random.default_rng(seed).normal(size=shape)) == 1) >= 0.85


@every_remover
@pytest.mark.parametrize("share", [0.002, 0.03, 0.12])
@pytest.mark.parametrize("repeated", [False, True])
def test_every_gross_spike_is_removed_whatever_the_scale_of_its_tag(remover, share, repeated):
    random = np.random.default_rng(1)
    X = random.normal(size=(1000, 15))
    spiked = random.choice(1000, int(1000 * share), replace=False)
    X[spiked, 0 if repeated else random.integers(15, size=len(spiked))] = 12
    verdicts = remover().fit_predict(X * np.logspace(-4, 4, 15) + 50)
    assert (verdicts[spiked] == -1).all()
    assert np.mean(np.delete(verdicts, spiked) == 1) >= 0.85


def test_iqr_is_the_textbook_rule():
    frame = pd.DataFrame(np.random.default_rng(0).standard_t(5, (500, 4)), index=np.arange(500) * 3)
    lower, upper = frame.quantile(0.25), frame.quantile(0.75)
    inside = ((frame >= lower - 1.5 * (upper - lower)) & (frame <= upper + 1.5 * (upper - lower))).all(axis=1)
    pd.testing.assert_frame_equal(IQROutlierRemover().fit_transform(frame), frame[inside])


@every_remover
def test_a_frozen_tag_a_rarely_open_valve_and_gaps_cost_no_rows(remover):
    random = np.random.default_rng(0)
    X = np.c_[random.normal(size=(600, 3)), np.full(600, 7.0), 40.0 * (np.arange(600) % 6 == 0), np.full(600, np.nan)]
    X[::9, 0] = np.nan
    verdicts = remover().fit_predict(X)
    assert np.mean(verdicts == 1) >= 0.85
    assert np.mean(verdicts[::6] == 1) >= 0.7


def test_repeated_rows_do_not_make_their_neighbours_outliers():
    X = np.random.default_rng(0).normal(size=(400, 2))
    nearest = np.argsort(np.linalg.norm(X, axis=1))[:40]
    assert (LOFOutlierRemover().fit_predict(np.vstack([X, np.zeros((60, 2))]))[nearest] == 1).all()


@pytest.mark.parametrize("remover", [LOFOutlierRemover, OCSVMOutlierRemover, IsolationForestOutlierRemover])
def test_a_row_that_is_odd_only_in_combination_is_found(remover):
    random = np.random.default_rng(0)
    level = random.normal(size=(500, 1))
    X = np.vstack([level + 0.05 * random.normal(size=(500, 4)), [2.4, -2.4, 2.4, -2.4]])
    assert remover().fit_predict(X)[-1] == -1
    assert IQROutlierRemover().fit_predict(X)[-1] == 1


@every_remover
def test_resampling_keeps_x_and_y_together_and_drops_spikes_of_y(remover):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"], index=np.arange(200)[::-1])
    y = X["a"] * 2
    X.loc[5, "b"], y.loc[9] = 1e4, -1e4
    X_kept, y_kept = remover().fit_resample(X, y)
    assert not {5, 9} & set(X_kept.index)
    pd.testing.assert_series_equal(y_kept, X_kept["a"] * 2)
