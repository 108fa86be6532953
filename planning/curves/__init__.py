"""Curves learned from a plant's own data, as the planning models use them."""

from planning.curves.learned import CurveCheck, LearnedCurve
from planning.curves.piecewise import Piecewise

__all__ = ["CurveCheck", "LearnedCurve", "Piecewise"]
