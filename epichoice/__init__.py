"""Epidemics in which people choose their exposure.

Each command of the command line is a function here, with its flags as keyword arguments. Names are
imported on first use, so that the command line starts at once.
"""

from typing import TYPE_CHECKING, Any

from epichoice.imports import COMMANDS, import_part

__version__: str = import_part("epispec.version").__version__

if TYPE_CHECKING:
    from abm.model import EpidemicModel as EpidemicModel
    from abm.person import Person as Person
    from epichoice.catalogue import load as load
    from epichoice.catalogue import scenarios as scenarios
    from epichoice.commands.app.function import app as app
    from epichoice.commands.calibrate.function import calibrate as calibrate
    from epichoice.commands.compare.function import compare as compare
    from epichoice.commands.declare.function import declare as declare
    from epichoice.commands.export.function import export as export
    from epichoice.commands.fit.function import fit as fit
    from epichoice.commands.optimise.function import optimise as optimise
    from epichoice.commands.papers.function import papers as papers
    from epichoice.commands.policy_for.function import policy_for as policy_for
    from epichoice.commands.run.function import run as run
    from epichoice.commands.solve.function import solve as solve
    from epichoice.commands.sweep.function import sweep as sweep
    from epichoice.commands.validate.function import validate as validate
    from epichoice.mesa_model import model as model
    from epichoice.results.loading import load_result as load_result
    from epichoice.results.result import Result as Result
    from epispec.errors import InputError as InputError
    from epispec.errors import SolverError as SolverError
    from epispec.rules import Rule as Rule
    from epispec.scenario import Scenario as Scenario
    from meanfield.closed_forms import implied_cost as implied_cost

_HOMES = {
    "EpidemicModel": "abm.model",
    "InputError": "epispec.errors",
    "Person": "abm.person",
    "Result": "epichoice.results.result",
    "Rule": "epispec.rules",
    "Scenario": "epispec.scenario",
    "SolverError": "epispec.errors",
    "implied_cost": "meanfield.closed_forms",
    "load": "epichoice.catalogue",
    "load_result": "epichoice.results.loading",
    "model": "epichoice.mesa_model",
    "scenarios": "epichoice.catalogue",
    **{name: f"epichoice.commands.{name}.function" for name in COMMANDS},
}
__all__ = ["__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epichoice' has no attribute {name!r}")
    return getattr(import_part(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
