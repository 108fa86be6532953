"""A linear plan against uncertain demand, made in four ways."""

from planning.uncertain_lp.distributions import Normal, Samples
from planning.uncertain_lp.planner import APPROACHES, LinearPlan, UncertainLP
from planning.uncertain_lp.terms import Demand, Limit, Variable

__all__ = ["APPROACHES", "Demand", "Limit", "LinearPlan", "Normal", "Samples", "UncertainLP", "Variable"]
