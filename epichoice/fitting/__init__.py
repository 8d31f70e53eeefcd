"""The prevalence elasticity of incidence, estimated from reported cases."""

from epichoice.fitting.command import fit
from epichoice.fitting.result import FitResult

__all__ = ["FitResult", "fit"]
