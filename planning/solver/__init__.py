"""The one way in which every model is solved."""

from planning.solver.calling import Solver, solve, values
from planning.solver.terms import Deadline, Solution, SolverOptions

__all__ = ["Deadline", "Solution", "Solver", "SolverOptions", "solve", "values"]
