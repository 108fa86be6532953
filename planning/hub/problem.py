"""A hub's design from a site and its data."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from planning.batches import solve_each
from planning.checks import require_choice, select_days
from planning.hub.equipment import HubTurbine
from planning.hub.extensive import extensive_model, least_co2_t, solve_extensive
from planning.hub.information import information_value
from planning.hub.model import forbid_hydrogen
from planning.hub.plan import HubPlan, HubReplay, beyond_reach, plan_of, replay_of, shortage
from planning.hub.refinement import Refinement
from planning.hub.site import Site
from planning.hub.steps import real_steps
from planning.hub.storage import Trial
from planning.hub.typical import HubReduction, TypicalDays
from planning.hub.year import Year
from planning.plans import InformationValue, sweep_limits, within_cap
from planning.reduction.days import Days, count_of
from planning.solver import Deadline, SolverOptions
from planning.tuning import for_small_milp
from surrogate.errors import InputError, suggest
from surrogate.progress import task

# The first design only starts the search, so it gets a loose gap, a small share of the time and no storage.
_START_GAP, _START_SHARE = 0.01, 0.1
_DEMANDS = ("heat_kw", "electricity_kw")
_NO_DESIGN = (
    "No design was found that keeps every balance without making and using hydrogen at once. Offer a boiler, so that "
    "heat does not depend on finding a use for electricity."
)


class _Job(NamedTuple):
    reduction: HubReduction
    cap_t: float | None
    refine: bool
    replay: bool


class HubProblem:
    """How many of each unit a site needs, so that every hour of its data is served at the least yearly cost.

    Parameters
    ----------
    site : Site
    data : DataFrame or Days
        ``heat_kw``, ``electricity_kw`` or both; ``wind_speed`` in m/s if there are turbines; and any series of prices
        that the grid names.
    reduction : HubReduction, optional
        The typical days on which the first design is made. By default there are six.
    solver : SolverOptions, optional
        The gap and the time limit are those of each design as a whole.
    method : {"decomposition", "extensive"}, default="decomposition"
        ``"extensive"`` solves all real days as one MILP: the slow reference.

    Examples
    --------
    >>> from planning import Boiler, Finance, Gas
    >>> site = Site([Boiler("boiler", kw=100, efficiency=0.9, capex_per_kw=150)], Finance(0.08, 25), Gas(0.03))
    >>> data = pd.DataFrame({"heat_kw": [50.0] * 71 + [250.0]})
    >>> problem = HubProblem(site, data, reduction=HubReduction(typical_days=1))
    >>> plain, refined = problem.solve(refine=False), problem.solve()
    >>> plain.design, plain.replay.short_hours, refined.design, refined.replay.short_hours
    ({'boiler': 2}, 1.0, {'boiler': 3}, 0.0)
    """

    def __init__(
        self,
        site: Site,
        data: pd.DataFrame | Days,
        *,
        reduction: HubReduction | None = None,
        solver: SolverOptions | None = None,
        method: str = "decomposition",
    ) -> None:
        require_choice("method", method, ("decomposition", "extensive"))
        self.site, self.method = site, method
        self.reduction, self.solver = reduction or HubReduction(), solver or SolverOptions()
        present = data.names if isinstance(data, Days) else data.columns
        demands = [name for name in _DEMANDS if name in present] or list(_DEMANDS)
        sources = (site.grid.buy_per_kwh, site.grid.sell_per_kwh) if site.grid else ()
        prices = [source for source in sources if isinstance(source, str)]
        names = [*demands, *["wind_speed"] * bool(site.positions(HubTurbine)), *prices]
        self.days = select_days(data, list(dict.fromkeys(names)), signed=prices)
        self._year = Year(site, real_steps(site, self.days), self.solver)
        self._reduced: dict[HubReduction, TypicalDays] = {}

    def solve(
        self, *, co2_cap_t: float | None = None, co2_cut: float = 0.0, refine: bool = True, replay: bool = True
    ) -> HubPlan:
        """Return the cheapest design, or at the time limit the best so far.

        Parameters
        ----------
        co2_cap_t : float, optional
            The most that a year may emit.
        co2_cut : float, default=0
            The share by which to emit less than the cheapest design.
        refine : bool, default=True
            Go on from the design on typical days to one that serves every real step, with a bound on the real year.
        replay : bool, default=True
            Operate an unrefined design on every step of the data. A refined one always is.
        """
        return self.sweep([co2_cap_t], [co2_cut], refine=refine, replay=replay)[0]

    def sweep(
        self,
        co2_caps_t: Sequence[float | None] = (None,),
        co2_cuts: Sequence[float] = (0.0,),
        *,
        refine: bool = True,
        replay: bool = True,
    ) -> list[HubPlan]:
        """Return a design for each cap with each cut; see `solve`."""
        if self.method == "extensive":
            reduction, refine = replace(self.reduction, typical_days="all"), False
        elif refine or self.reduction.typical_days == "all":
            reduction, refine = self.reduction.at_most_typical(), True
        else:
            reduction = self.reduction

        def solve_all(caps_t: list[float | None]) -> list[HubPlan]:
            jobs = [_Job(reduction, cap_t, refine, replay) for cap_t in caps_t]
            return self._design_each("Designing for each limit on CO2", jobs)

        return sweep_limits(solve_all, lambda: solve_all([None])[0], co2_caps_t, co2_cuts)

    def replay(self, design: Mapping[str, int], co2_cap_t: float | None = None) -> HubReplay:
        """Operate any design on every step of the data. Equipment that it does not name is not built."""
        for name, count in design.items():
            if name not in self.site.names:
                raise InputError(f"The site has no equipment called {name!r}. {suggest(name, self.site.names)}")
            if not count >= 0 or count % 1:
                raise InputError(f"The count of {name!r} must be a whole number from 0, not {count!r}.")
        counts = tuple(int(design.get(name, 0)) for name in self.site.names)
        trial = self._year.operate(counts, co2_cap_t, Deadline(math.inf))
        assert trial is not None
        return replay_of(trial.operation, self.days, co2_cap_t)

    def model(self, co2_cap_t: float | None = None) -> Any:
        """Return the Pyomo model on the typical days, whose ``count[name]`` is the design.

        ``operation.kw[flow, step]`` follows the order of ``site.flows``. It has none of the binaries that `solve`
        adds where hydrogen would be made and used at once.
        """
        return extensive_model(self.site, self._typical(self.reduction), co2_cap_t)

    def compare_clusters(
        self, counts: Sequence[int] = (4, 5, 6), co2_cap_t: float | None = None
    ) -> dict[tuple[str, int], HubPlan]:
        """Return the unrefined, replayed design for each count of ``"normal"`` and of ``"sequence"`` clusters."""
        reductions = {
            (mode, count): replace(self.reduction, typical_days=count, sequence=mode == "sequence")
            for mode in ("normal", "sequence")
            for count in counts
        }
        jobs = [_Job(reduction, co2_cap_t, refine=False, replay=True) for reduction in reductions.values()]
        return dict(zip(reductions, self._design_each("Comparing clusterings", jobs), strict=True))

    def information_value(self, co2_cap_t: float | None = None) -> InformationValue:
        """Return EV, EEV, RP, VSS and EVPI. The scenarios are the Weibull bands, or else the typical days."""
        return information_value(self.site, self._typical(self.reduction.at_most_typical()), co2_cap_t, self.solver)

    def _design_each(self, label: str, jobs: Sequence[_Job]) -> list[HubPlan]:
        if len(jobs) < 2:
            return [self._design(job) for job in jobs]
        # Clustered once and here, where the clustering's warnings reach the caller.
        for job in jobs:
            self._typical(job.reduction)
        return solve_each(label, partial(_design_apart, self._afresh()), jobs)

    def _afresh(self) -> HubProblem:
        """Return a copy with no solver in it, which can travel, and whose answers owe nothing to earlier ones."""
        fresh = copy.copy(self)
        fresh._year = Year(self.site, self._year.steps, self.solver)
        return fresh

    def _design(self, job: _Job) -> HubPlan:
        if job.refine:
            return self._refined(job.reduction, job.cap_t)
        return self._plain(job.reduction, job.cap_t, self.solver, job.replay)[0]

    def _typical(self, reduction: HubReduction) -> TypicalDays:
        if reduction not in self._reduced:
            self._reduced[reduction] = reduction.apply(self.site, self.days, self._year.steps)
        return self._reduced[reduction]

    def _plain(
        self, reduction: HubReduction, cap_t: float | None, options: SolverOptions, replay: bool, as_start: bool = False
    ) -> tuple[HubPlan, Trial | None]:
        days = self._typical(reduction)
        with task("Designing on typical days"):
            model = extensive_model(self.site, days, cap_t)
            if as_start:
                forbid_hydrogen(model, self.site)
            solution, operation = solve_extensive(model, self.site, days, options, Deadline(options.time_limit_s))
        if operation is None:
            if solution.status != "infeasible" or as_start:
                return self._out_of_time(cap_t, solution.bound), None
            least_t = math.inf if cap_t is None else least_co2_t(self.site, days, options)
            reason = beyond_reach(cap_t, least_t) if cap_t is not None and least_t < math.inf else self._obstacle(None)
            return HubPlan(status="infeasible", reason=reason or _NO_DESIGN, co2_cap_t=cap_t), None
        hours = np.arange(days.length) * self.days.step_h
        index = pd.MultiIndex.from_product([range(len(days)), hours], names=["typical_day", "hour"])
        trial = self._year.operate(operation.design, cap_t, Deadline(self.solver.time_limit_s)) if replay else None
        replayed = replay_of(trial.operation, self.days, cap_t) if trial else None
        plan = plan_of(operation, index, solution.bound, cap_t, replayed)
        unchecked = ["The time ran out before the design was replayed."] * (replay and trial is None)
        return replace(
            plan,
            status="ok" if solution.status == "optimal" and not unchecked else "time_limit",
            bound_on=self._real_days if reduction.typical_days == "all" else days.describe(),
            warnings=(*plan.warnings, *reduction.caveats(self.site), *unchecked),
        ), trial

    def _refined(self, reduction: HubReduction, cap_t: float | None) -> HubPlan:
        deadline, options = Deadline(self.solver.time_limit_s), self.solver
        # With storage this check is a slow linear programme, which can wait until the search has failed.
        if not self.site.stores(self.site.largest) and (reason := self._obstacle(cap_t)):
            return HubPlan(status="infeasible", reason=reason, co2_cap_t=cap_t)
        quick = replace(options, gap=max(options.gap, _START_GAP), time_limit_s=_START_SHARE * options.time_limit_s)
        start, trial = self._plain(reduction, cap_t, for_small_milp(quick), replay=True, as_start=True)
        search = Refinement(self._year, cap_t, options, deadline)
        if trial:
            search.learn(trial)
        search.run("typical days" if trial else "pooled hours")
        if search.best is None:
            if deadline.passed and not search.finished:
                return self._out_of_time(cap_t, search.bound)
            return HubPlan(status="infeasible", reason=self._obstacle(cap_t) or _NO_DESIGN, co2_cap_t=cap_t)
        replayed = replay_of(search.best, self.days, cap_t)
        plan = plan_of(search.best, replayed.steps.index, search.bound, cap_t, replayed)
        loose = (
            "The gap is wider than asked, since the bound lets hydrogen be made and used at once, and the design not."
        )
        return replace(
            plan,
            status="time_limit" if deadline.passed and not search.finished else "ok",
            bound_on=self._real_days,
            rounds=pd.DataFrame(search.log, columns=["step", "lower_bound", "cost"]).replace(
                [math.inf, -math.inf], math.nan
            ),
            warnings=(*plan.warnings, *[loose] * (not search.finished and not deadline.passed)),
            start=start if start.found else None,
        )

    @property
    def _real_days(self) -> str:
        return f"the data's {count_of(len(self.days), 'day')}"

    def _obstacle(self, cap_t: float | None) -> str:
        """Return why no design can hold on the real days, or nothing. More equipment never does worse."""
        deadline = Deadline(self.solver.time_limit_s)
        for design in dict.fromkeys([self.site.without_hydrogen(self.site.largest), self.site.largest]):
            trial = self._year.operate(design, cap_t, deadline)
            if trial is None or trial.relaxed.holds(cap_t):
                return ""
        assert trial is not None
        if cap_t is not None and not within_cap(trial.relaxed.co2_t, cap_t) and not trial.relaxed.unserved_kw.any():
            return beyond_reach(cap_t, trial.operation.co2_t)
        return shortage(trial.relaxed, self.days)

    def _out_of_time(self, cap_t: float | None, bound: float) -> HubPlan:
        reason = f"No design was found in {self.solver.time_limit_s:g} s. Raise time_limit_s, or lengthen step_h."
        return HubPlan(status="time_limit", reason=reason, co2_cap_t=cap_t, lower_bound=bound)


def _design_apart(problem: HubProblem, job: _Job) -> HubPlan:
    return problem._afresh()._design(job)
