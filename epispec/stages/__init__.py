"""The stages of a disease: one stage, the table of them all, and the standard table."""

from epispec.stages.routes import reachable
from epispec.stages.stage import SUSCEPTIBLE, Stage, Transition
from epispec.stages.standard import standard_stages, susceptible_stage
from epispec.stages.table import MOST_STAGES, StageTable

__all__ = ["MOST_STAGES", "SUSCEPTIBLE", "Stage", "StageTable", "Transition", "reachable"]
__all__ += ["standard_stages", "susceptible_stage"]
