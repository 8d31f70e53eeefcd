"""Epidemics in which people choose their exposure.

Each command of the command line is a function here, with its flags as keyword arguments. Names are
imported on first use, so that the command line starts at once.
"""

from typing import TYPE_CHECKING, Any

from epichoice.imports import import_part

__version__: str = import_part("epispec.version").__version__

if TYPE_CHECKING:
    from abm.model import EpidemicModel as EpidemicModel
    from abm.person import Person as Person
    from epichoice.catalogue import load as load
    from epichoice.catalogue import scenarios as scenarios
    from epichoice.claims import papers as papers
    from epichoice.comparison import compare as compare
    from epichoice.fitting import fit as fit
    from epichoice.interactive import app as app
    from epichoice.results import Result as Result
    from epichoice.results import load_result as load_result
    from epichoice.simulation import model as model
    from epichoice.simulation import run as run
    from epichoice.simulation import solve as solve
    from epichoice.steering import policy_for as policy_for
    from epichoice.sweeps import sweep as sweep
    from epichoice.validating import validate as validate
    from epispec.errors import InputError as InputError
    from epispec.errors import SolverError as SolverError
    from epispec.rules import Rule as Rule
    from epispec.scenario import Scenario as Scenario
    from meanfield.closed_forms import implied_cost as implied_cost

_HOMES = {
    "EpidemicModel": "abm.model",
    "InputError": "epispec.errors",
    "Person": "abm.person",
    "Result": "epichoice.results",
    "Rule": "epispec.rules",
    "Scenario": "epispec.scenario",
    "SolverError": "epispec.errors",
    "app": "epichoice.interactive",
    "compare": "epichoice.comparison",
    "fit": "epichoice.fitting",
    "papers": "epichoice.claims",
    "policy_for": "epichoice.steering",
    "sweep": "epichoice.sweeps",
    "validate": "epichoice.validating",
    "implied_cost": "meanfield.closed_forms",
    "load": "epichoice.catalogue",
    "load_result": "epichoice.results",
    "model": "epichoice.simulation",
    "run": "epichoice.simulation",
    "scenarios": "epichoice.catalogue",
    "solve": "epichoice.simulation",
}

__all__ = ["__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epichoice' has no attribute {name!r}")
    return getattr(import_part(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
