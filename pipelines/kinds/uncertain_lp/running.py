"""From an ``uncertain_lp`` case to its outcome."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pipelines.kinds.uncertain_lp.report import Report
from pipelines.kinds.uncertain_lp.schema import UncertainLPCase
from pipelines.reading import Table
from pipelines.results import Outcome, Status
from planning.uncertain_lp import Demand, Limit, LinearPlan, Normal, Samples, UncertainLP, Variable
from surrogate.errors import InputError

_STATUSES: dict[str, Status] = {"optimal": "ok", "infeasible": "infeasible", "time_limit": "time_limit"}
_FIGURES = ("cost", "reliability", "first_stage_cost", "shortfall_cost", "expected_cost")


def run(case: UncertainLPCase) -> Outcome:
    """Solve the case in each of the four ways. It counts as answered if the mean demands can be met."""
    demands, tables, warnings = _read_demands(case)
    problem = UncertainLP(
        variables={name: Variable(**keys.model_dump(exclude_none=True)) for name, keys in case.variables.items()},
        limits={name: Limit(**keys.model_dump(exclude_none=True)) for name, keys in case.limits.items()},
        demands=demands,
        worst_case_interval=case.worst_case_interval,
        chance=case.chance,
        solver=case.solver.to_options(),
    )
    plans = problem.compare()
    on_means, report = plans["deterministic"], Report(problem, plans)
    if on_means.status == "unbounded":
        raise InputError(on_means.reason)
    keys = {approach: _keys(plan) for approach, plan in plans.items()}
    summary = pd.json_normalize(list(keys.values())).set_axis(pd.Index(plans, name="approach"))
    supplies = {approach: plan.demands for approach, plan in plans.items() if plan.found}
    return Outcome(
        status=_STATUSES[on_means.status],
        answered=on_means.found,
        headline=report.headline(),
        answer=report.answer(),
        cautions=report.cautions(),
        warnings=list(dict.fromkeys(warnings)),
        result={"plans": keys},
        tables={"plans": summary} | ({"demands": pd.concat(supplies, names=["approach"])} if supplies else {}),
        sections=report.sections(),
        inputs=list(dict.fromkeys(file for table in tables for file in table.files)),
    )


def _read_demands(case: UncertainLPCase) -> tuple[dict[str, Demand], list[Table], list[str]]:
    demands, tables = {}, []
    warnings: list[str] = []
    for name, keys in case.demands.items():
        if keys.normal:
            demands[name] = Demand(keys.yields, Normal(keys.normal.mean, keys.normal.std), keys.shortfall_cost)
        elif keys.samples:
            observed, table = keys.samples.read_series()
            if not isinstance(observed.index, pd.DatetimeIndex):
                # Without dates, only the rows of one table are known to belong together.
                observed = observed.add_prefix(f"{table.files} {keys.samples.sheet} ")
            demands[name] = Demand(keys.yields, Samples(observed.rename(f"of {name!r}")), keys.shortfall_cost)
            missing = int(observed.isna().sum())
            warnings += [
                *table.warnings,
                *[f"Left out {missing:,} of the samples of {name!r}: no number."] * bool(missing),
            ]
            tables.append(table)
    return demands, tables, warnings


def _keys(plan: LinearPlan) -> dict[str, Any]:
    keys = {"status": _STATUSES.get(plan.status, plan.status), "variables": dict(plan.variables)}
    return keys | {name: getattr(plan, name) for name in _FIGURES} | ({} if plan.found else {"reason": plan.reason})
