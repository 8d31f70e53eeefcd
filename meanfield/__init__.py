"""The deterministic limit: ODEs, equilibrium solvers, closed forms and network limits."""

from meanfield import closed_forms
from meanfield.solution import Solution, solve, solve_with

__all__ = ["Solution", "closed_forms", "solve", "solve_with"]
