"""Choosing the cleaner, the inputs and the tuned family for one target."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_random_state
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogate.cleaning.pipeline import CleaningPipeline
from surrogate.errors import InputError
from surrogate.features.ftest import FTestSelector, column_positions
from surrogate.features.gaps import GapFiller
from surrogate.folds import BlockedKFold, Fold
from surrogate.models.ridge_path import cross_validated_errors, fold_losses
from surrogate.parallel import Parallel
from surrogate.progress import task
from surrogate.repeatability import repeatably
from surrogate.selection.cleaners import CLEANERS, try_cleaners
from surrogate.selection.families import Family, chosen_families
from surrogate.selection.ranking import simplest_near_best
from surrogate.selection.tuning import Candidate, Task, model_steps, tune
from surrogate.statistics import Flags, Floats, positive_floor, spread_rows

_FEWEST_ROWS = 10
# The comparison sees a sample of at most this size; the winner is then fitted on more.
_MOST_ROWS, _MOST_CELLS = 30_000, 3_000_000


class SurrogateSelector(RegressorMixin, BaseEstimator):
    """Compare cleaners, numbers of inputs and tuned families on blocks of time, and fit the winner on all rows.

    Only training folds are cleaned. All candidates are scored on the same rows by a squared error that is capped at
    about five deviations, so that a few spikes decide nothing. Among near equals the simplest wins.

    Parameters
    ----------
    families : sequence of str, optional
        Some of "ridge", "lasso", "svr", "ann" and "trees". All by default.
    cleaners : sequence of str, optional
        Some of "none", "iqr", "lof", "isolation_forest" and "ocsvm". All by default.
    cleaner_scoring : {"same_rows", "own_rows"}, default="same_rows"
        "own_rows" scores each cleaner on the rows that it keeps, as published. That rewards throwing data away.
    k : int, "auto" or "all", default="auto"
        How many inputs to keep, by F-test. With "auto", each family tries the counts that suit a ridge, and all.
    keep : sequence of str or int, default=()
        Inputs that are never dropped.
    quadratic : bool, default=True
        Whether the linear families also compete with squares and products of their inputs.
    smooth : bool, default=False
        Whether to leave out the families that have no gradient.
    log_target : bool or "auto", default="auto"
        Whether to fit the logarithm of the target. "auto" does where that clearly helps a ridge.
    linear_search : {"genetic", "grid"}, default="genetic"
    cv : int or splitter, optional
        By default, five blocks of consecutive rows with a gap.
    n_jobs : int, optional
        It never changes the result.
    random_state : int, RandomState or None, default=None

    Attributes
    ----------
    best_estimator_ : Pipeline
        Gap filling, cleaning, selection, scaling and the model.
    family_, cleaner_ : str
    best_params_ : dict
    log_target_ : bool
    leaderboard_ : DataFrame
        One row for each tuned family: the chosen one, then the others by their cross-validated RMSE.
    cleaner_scores_ : DataFrame
        For each cleaner, a ridge regression's cross-validated RMSE and the share of rows removed.
    feature_scores_ : FTestSelector
        The F statistics, and the error against the number of inputs.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> best = SurrogateSelector(["ridge"], random_state=0).fit(X, X[:, 0] * X[:, 1])
    >>> best.leaderboard_["candidate"].tolist()
    ['ridge (quadratic)', 'ridge']
    """

    _parameter_constraints: ClassVar = {
        "families": ["array-like", str, None],
        "cleaners": ["array-like", str, None],
        **FTestSelector._parameter_constraints,
        "cleaner_scoring": [StrOptions({"same_rows", "own_rows"})],
        "quadratic": ["boolean"],
        "smooth": ["boolean"],
        "log_target": ["boolean", StrOptions({"auto"})],
        "linear_search": [StrOptions({"genetic", "grid"})],
        "n_jobs": [int, None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        families: Sequence[str] | None = None,
        cleaners: Sequence[str] | None = None,
        *,
        cleaner_scoring: str = "same_rows",
        k: int | str = "auto",
        keep: Sequence[str | int] | None = (),
        quadratic: bool = True,
        smooth: bool = False,
        log_target: bool | str = "auto",
        linear_search: str = "genetic",
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.families = families
        self.cleaners = cleaners
        self.cleaner_scoring = cleaner_scoring
        self.k = k
        self.keep = keep
        self.quadratic = quadratic
        self.smooth = smooth
        self.log_target = log_target
        self.linear_search = linear_search
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Choose and fit on rows in time order. ``X``, of shape (n_rows, n_features), may have gaps."""
        self._validate_params()
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_all_finite="allow-nan")
        y = y.astype(np.float64)
        if len(y) < _FEWEST_ROWS:
            raise InputError(f"n_samples={len(y)} is too few to compare models. Give at least {_FEWEST_ROWS} rows.")
        families = chosen_families(self.families, quadratic=self.quadratic, smooth=self.smooth)
        tuning = self._prepare(X, y)
        candidates = self._tune_all(families, tuning)
        winner = candidates[simplest_near_best([candidate.losses for candidate in candidates])]
        ranked = sorted(candidates, key=lambda it: (it is not winner, it.losses.mean()))
        self.candidates_ = [_record(candidate, candidate is winner) for candidate in ranked]
        self.family_, self.best_params_, self.log_target_ = winner.family.name, winner.parameters, tuning.log_target
        self.most_rows_ = min(winner.family.most_rows, max(_MOST_ROWS, 10 * _MOST_CELLS // X.shape[1]))
        cleaner = CLEANERS[self.cleaner_](tuning.seed)
        steps = model_steps(
            winner.family, winner.parameters, keep=tuning.keep, log_target=self.log_target_, seed=tuning.seed
        )
        self.best_estimator_ = CleaningPipeline([("fill", GapFiller()), ("clean", cleaner or "passthrough"), *steps])
        self.best_estimator_ = self.fit_winner(X, y)
        return self

    def fit_winner(self, X: Any, y: Any) -> CleaningPipeline:
        """Return a copy of the winning pipeline, fitted on other rows with no new search."""
        rows = spread_rows(len(y), self.most_rows_)
        with repeatably():
            model: CleaningPipeline = clone(self.best_estimator_)
            return model.fit(np.asarray(X, dtype=np.float64)[rows], np.asarray(y, dtype=np.float64)[rows])

    def rows_kept(self, X: Floats, y: Floats) -> Flags:
        """Say which rows the chosen cleaner keeps."""
        if self.cleaner_ == "none":
            return np.ones(len(y), dtype=bool)
        fill, clean = clone(self.best_estimator_[:2]).named_steps.values()
        return np.asarray(clean.fit_keep(fill.fit(X).fill(X), y))

    def predict(self, X: Any) -> Floats:
        """Return one value for each row, gaps or not."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        return np.asarray(self.best_estimator_.predict(X))

    @property
    def leaderboard_(self) -> pd.DataFrame:
        return pd.DataFrame(self.candidates_).drop(columns="progress")

    @property
    def cleaner_scores_(self) -> pd.DataFrame:
        return pd.DataFrame(self.cleaner_trials_)

    def _prepare(self, X: Floats, y: Floats) -> Task:
        """Make the choices that all families share."""
        seed = int(check_random_state(self.random_state).randint(2**31))
        keep = column_positions(self.keep, getattr(self, "feature_names_in_", None), X.shape[1])
        floor = positive_floor(y)
        if self.cv is None:
            rows = spread_rows(len(y), min(_MOST_ROWS, _MOST_CELLS // X.shape[1]))
            X, y = X[rows], y[rows]
        folds = list(check_cv(BlockedKFold() if self.cv is None else self.cv).split(X, y))
        with repeatably():
            X = GapFiller().fit(X).fill(X)
        with task("Comparing cleaners"):
            trials = try_cleaners(self.cleaners, X, y, folds, seed, self.n_jobs, self.cleaner_scoring == "own_rows")
        best = trials[simplest_near_best([trial.losses for trial in trials])]
        self.cleaner_ = best.name
        self.cleaner_trials_: list[dict[str, Any]] = [
            {"cleaner": it.name, "cv_rmse": _rmse(it.losses), "share_removed": it.share_removed, "chosen": it is best}
            for it in trials
        ]
        with repeatably():
            log_target = self._prefers_logarithm(X, y, best.folds, floor)
            if floor and log_target:
                y = np.maximum(y, floor)
            counts = self._input_counts(X, np.log(y) if log_target else y, best.folds, keep)
        return Task(X, y, best.folds, counts, keep, log_target, self.linear_search == "grid", seed)

    def _prefers_logarithm(self, X: Floats, y: Floats, folds: Sequence[Fold], floor: float | None) -> bool:
        if self.log_target != "auto":
            if self.log_target and floor is None:
                raise InputError("log_target needs a target that stays above zero.")
            return bool(self.log_target)
        if floor is None:
            return False
        y = np.maximum(y, floor)
        plain, logged = (fold_losses(cross_validated_errors(X, y, folds, logarithm=it)) for it in (False, True))
        # An exponential runs away beyond the data, so it must help on nearly every fold.
        return bool(logged.mean() < 0.9 * plain.mean() and np.mean(logged < plain) > 0.7)

    def _input_counts(self, X: Floats, y: Floats, folds: Sequence[Fold], keep: Sequence[int]) -> list[int]:
        cleaned = np.unique(np.concatenate([train for train, _ in folds]))
        sampled = [(train[spread_rows(len(train), 4000)], test[spread_rows(len(test), 2000)]) for train, test in folds]
        by_count = FTestSelector(self.k, keep=keep, cv=sampled).fit(X, y)
        self.feature_scores_ = FTestSelector(by_count.k_, keep=keep).fit(X[cleaned], y[cleaned])
        self.feature_scores_.cv_errors_ = errors = by_count.cv_errors_
        if not errors:
            return [by_count.k_]
        lean = min(count for count, error in errors.items() if error <= 1.1 * errors[by_count.k_])
        return sorted({lean, by_count.k_, X.shape[1]})

    def _tune_all(self, families: Sequence[Family], tuning: Task) -> list[Candidate]:
        away = [family for family in reversed(families) if family.runs_in_workers]
        with task("Tuning", len(families)) as advance:
            pending = Parallel(self.n_jobs, return_as="generator", pre_dispatch="all", batch_size=1)(
                delayed(tune)(family, tuning) for family in away
            )
            # The workers are busy from here on, while this process tunes what must stay in it.
            here = (tune(family, tuning) for family in families if not family.runs_in_workers)
            tuned = {}
            for candidate in chain(here, pending):
                if candidate:
                    tuned[candidate.family.label] = candidate
                advance()
        return [tuned[family.label] for family in families if family.label in tuned]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _rmse(losses: Floats) -> float:
    return float(np.sqrt(losses.mean()))


def _record(candidate: Candidate, is_chosen: bool) -> dict[str, Any]:
    """Return a candidate as plain data, which can be stored without pickle."""
    parameters = dict(candidate.parameters)
    return {
        "candidate": candidate.family.label,
        "family": candidate.family.name,
        "cv_rmse": _rmse(candidate.losses),
        "chosen": is_chosen,
        "inputs": parameters.pop("inputs"),
        "parameters": parameters,
        "tried": candidate.tried,
        "progress": candidate.progress,
    }
