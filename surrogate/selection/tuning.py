"""Tuning one family on prepared folds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures, StandardScaler

from surrogate.features.ftest import FTestSelector
from surrogate.folds import Fold
from surrogate.models.ridge_path import fold_losses
from surrogate.repeatability import repeatably
from surrogate.search.genetic import GeneticSearchCV
from surrogate.selection.families import Family
from surrogate.statistics import Floats, capped, spread_rows

_MODEL = "model__regressor__"
_MOST_QUADRATIC_INPUTS = 20


@dataclass(frozen=True)
class Task:
    """What every family is tuned on: inputs without gaps, cleaned folds, and the numbers of inputs worth trying."""

    X: Floats
    y: Floats
    folds: Sequence[Fold]
    input_counts: Sequence[int]
    keep: Sequence[int]
    log_target: bool
    linear_grid: bool
    seed: int


@dataclass(frozen=True)
class Candidate:
    """A tuned family: its parameters, its loss on each fold, and the search's best RMSE by generation."""

    family: Family
    parameters: dict[str, Any]
    losses: Floats
    progress: list[float]
    tried: int


def model_steps(
    family: Family, parameters: Mapping[str, Any], *, keep: Sequence[int], log_target: bool, seed: int
) -> list[tuple[str, Any]]:
    """Return the steps from clean inputs to the target, in their own units. ``parameters`` may hold ``inputs``."""
    settings = dict(parameters)
    steps = [("select", FTestSelector(settings.pop("inputs", "all"), keep=list(keep))), ("scale", StandardScaler())]
    if family.degree > 1:
        steps.append(("terms", PolynomialFeatures(family.degree, include_bias=False)))
    scaler = StandardScaler()
    if log_target:
        scaler = make_pipeline(FunctionTransformer(np.log, np.exp, check_inverse=False), scaler)
    regressor = family.build(seed).set_params(**settings)
    return [*steps, ("model", TransformedTargetRegressor(regressor, transformer=scaler, check_inverse=False))]


def tune(family: Family, task: Task) -> Candidate | None:
    """Search on a sample, and score the best parameters on whole folds. None if the table is too small for it."""
    counts = _usable_counts(family, task)
    if not counts:
        return None
    n_rows = int(np.mean([len(train) for train, _ in task.folds]))
    n_tuning = min(n_rows, family.tuning_rows)
    sampled = [
        (train[spread_rows(len(train), family.tuning_rows)], test[spread_rows(len(test), family.tuning_rows // 2)])
        for train, test in task.folds
    ]
    space = {_MODEL + name: values for name, values in family.space(n_tuning, max(counts)).items()}
    with repeatably(), config_context(assume_finite=True, skip_parameter_validation=True):
        search = _search(family, task, {"select__k": counts, **space}, sampled).fit(task.X, task.y)
        parameters = {name.removeprefix(_MODEL): value for name, value in search.best_params_.items()}
        parameters = {"inputs": parameters.pop("select__k"), **parameters}
        for name in family.grow_with_rows:
            parameters[name] *= min(n_rows, family.most_rows) / n_tuning
        errors = []
        for train, test in task.folds:
            rows = train[spread_rows(len(train), family.most_rows)]
            model = _pipeline(family, parameters, task).fit(task.X[rows], task.y[rows])
            errors.append(task.y[test] - model.predict(task.X[test]))
    history = getattr(search, "history_", [{"best_score": search.best_score_}])
    progress = [float(np.sqrt(-generation["best_score"])) for generation in history]
    return Candidate(family, parameters, fold_losses(errors), progress, len(search.cv_results_["params"]))


def _pipeline(family: Family, parameters: Mapping[str, Any], task: Task) -> Pipeline:
    return Pipeline(model_steps(family, parameters, keep=task.keep, log_target=task.log_target, seed=task.seed))


def _usable_counts(family: Family, task: Task) -> list[int]:
    if family.degree == 1:
        return list(task.input_counts)
    # No more terms than rows: k inputs make k (k + 3) / 2.
    most = min(_MOST_QUADRATIC_INPUTS, int(np.sqrt(2 * len(task.y) + 2.25) - 1.5))
    return sorted({min(count, most) for count in task.input_counts}) if most >= len(task.keep) else []


def _search(family: Family, task: Task, space: dict[str, Any], folds: Sequence[Fold]) -> Any:
    model = _pipeline(family, {}, task)
    shared: dict[str, Any] = {"scoring": _capped_score, "cv": folds, "refit": False, "n_jobs": 1}
    if family.is_linear and task.linear_grid:
        grid = {
            name: it.ppf(np.linspace(0, 1, 13)).tolist() if hasattr(it, "ppf") else it for name, it in space.items()
        }
        return GridSearchCV(model, grid, **shared)
    budget: dict[str, Any] = {"population_size": family.population, "generations": family.generations, "patience": 2}
    return GeneticSearchCV(model, space, random_state=task.seed, **budget, **shared)


def _capped_score(model: Any, X: Floats, y: Floats) -> float:
    return -float(np.mean(capped(y - model.predict(X)) ** 2))
