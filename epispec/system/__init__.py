"""The scenario resolved into arrays, and the daily record that the solvers and engines write."""

from epispec.system.assembly import resolve_again
from epispec.system.building import build_system
from epispec.system.resolved import System

__all__ = ["System", "build_system", "resolve_again"]
