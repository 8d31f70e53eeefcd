"""What has been released keeps working: its import paths, its arguments and its flags."""

import importlib
import inspect

import pytest
import typer

import epichoice
from epichoice.commands.terminal import app

PATHS = {
    "abm.model": "EpidemicModel",
    "abm.person": "Person",
    "meanfield": "solve closed_forms",
    "epispec.errors": "InputError SolverError",
    "epispec.family": "Behaviour Family families TYPES CAPS_AND_IMPORTS EXTENSIONS COMMON",
    "epispec.families.distancing": "Distancing DistancingKeys",
    "epispec.rules": "Rule INPUTS",
    "epispec.scenario": "Scenario PersonType Simulation EVERYBODY",
    "epispec.stages": "Stage StageTable standard_stages",
    "epichoice": "EpidemicModel InputError Person Result Rule Scenario SolverError implied_cost "
    "load load_result model scenarios",
}
AGENTS = "agents runs seed engine workers"
ALL = f"set {AGENTS} executor scheduler out overwrite"
ARGUMENTS = {
    "run": f"{ALL} parquet outcomes rule network person",
    "solve": "set rule network out overwrite parquet",
    "compare": f"{ALL} parquet discount_rate",
    "sweep": f"{ALL} parquet vary source resume rule network person",
    "validate": f"{ALL} against budget tolerance rule network person",
    "papers": f"paper {AGENTS} out overwrite",
    "policy_for": "transmission_rate reproduction_number start end min_factor max_factor "
    "tolerance encoding set out overwrite parquet",
    "fit": "region start end split window population counts columns date_order blank_province "
    "fill_gaps encoding out overwrite parquet",
    "app": "set agents seed host port browser",
}
PYTHON_ONLY = {"rule", "network", "person", "executor", "browser"}


@pytest.mark.parametrize("path", PATHS)
def test_import_paths(path):
    module = importlib.import_module(path)
    assert [name for name in PATHS[path].split() if not hasattr(module, name)] == []


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_and_flags(name):
    released = set(ARGUMENTS[name].split())
    assert released <= inspect.signature(getattr(epichoice, name)).parameters.keys()
    importlib.import_module(f"epichoice.commands.{name}.cli")
    command = typer.main.get_command(app).commands[name.replace("_", "-")]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert {"--" + each.replace("_", "-") for each in released - PYTHON_ONLY} <= flags


def test_an_option_that_a_command_cannot_honour_is_refused():
    with pytest.raises(TypeError, match="no argument 'agent'. Did you mean 'agents'"):
        epichoice.run("sir", agent=10)
    with pytest.raises(TypeError, match="solve.. has no argument 'person'"):
        epichoice.solve("sir", person=epichoice.Person)
