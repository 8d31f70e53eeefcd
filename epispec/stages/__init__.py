"""The stages of a disease: one stage, the table of them all, and the standard table."""

from epispec.stages.stage import Stage, Transition
from epispec.stages.standard import standard_stages, susceptible_stage
from epispec.stages.table import MOST_STAGES, SUSCEPTIBLE, StageTable, reachable

__all__ = ["MOST_STAGES", "SUSCEPTIBLE", "Stage", "StageTable", "Transition", "reachable"]
__all__ += ["standard_stages", "susceptible_stage"]
