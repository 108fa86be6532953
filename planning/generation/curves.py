"""Learned cost curves: as the straight pieces that a search sees, and checked against a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from planning.curves import CurveCheck, LearnedCurve
from planning.economics import HOURS_A_YEAR
from planning.generation.plan import GenerationPlan
from planning.generation.system import PowerSystem
from planning.generation.units import CurvedUnit
from planning.plans import Replay


class CostCurves:
    """A system's learned curves, cut into pieces once.

    Attributes
    ----------
    system : PowerSystem
        The same system with the pieces in its units. It holds no regressor, so workers need not load one.
    """

    def __init__(self, system: PowerSystem) -> None:
        self._curves: Mapping[str, LearnedCurve] = system.cost_curves
        self._pieces = {
            unit.name: self._curves[unit.name].piecewise(unit.min_mw, unit.max_mw, f"The cost curve of {unit.name!r}")
            for unit in system.units
            if unit.name in self._curves
        }
        units = [
            CurvedUnit.of(one, self._pieces[one.name]) if one.name in self._pieces else one for one in system.units
        ]
        self.system = replace(system, units=units, cost_curves={})

    def checked(self, plan: GenerationPlan) -> GenerationPlan:
        """Return the plan with its ``curves`` and ``true_cost``, and a warning for each curve that it stretches."""
        if not plan.found:
            return plan
        planned = {name: self._on_scenarios(name, plan) for name in self._pieces if plan.design[name]}
        checks = {name: self._on_real_days(name, plan.replay) for name in planned} if plan.replay else planned
        warnings = [
            text for name in planned for text in checks[name].warnings(name, "MW") or planned[name].warnings(name, "MW")
        ]
        yearly_error = sum(float(one.yearly_hours @ (one.learned - one.planned)) for one in planned.values())
        true_cost = plan.cost + self.system.finance.present_value_factor * yearly_error
        return replace(plan, curves=checks, true_cost=true_cost, warnings=(*plan.warnings, *warnings))

    def _on_scenarios(self, name: str, plan: GenerationPlan) -> CurveCheck:
        n_steps = len(plan.steps) // len(plan.scenarios)
        hours = np.repeat(plan.scenarios["probability"].to_numpy(), n_steps) * HOURS_A_YEAR / n_steps
        return self._curves[name].check(self._pieces[name], plan.output_mw[name], hours * plan.commitment[name])

    def _on_real_days(self, name: str, replay: Replay) -> CurveCheck:
        output_mw = replay.steps[f"output_mw {name}"]
        return self._curves[name].check(self._pieces[name], output_mw, (output_mw > 0) * HOURS_A_YEAR / len(output_mw))
