"""What the user writes: the sections of a scenario, their fields, and loading them."""

from epispec.scenario.keys import Overrides
from epispec.scenario.loading import build_scenario
from epispec.scenario.matching import Matching
from epispec.scenario.schema import EVERYBODY, PersonType, Scenario, Simulation, change
from epispec.sections.disease import Disease, Policy

__all__ = ["EVERYBODY", "Disease", "Matching", "Overrides", "PersonType", "Policy", "Scenario"]
__all__ += ["Simulation", "build_scenario", "change"]
