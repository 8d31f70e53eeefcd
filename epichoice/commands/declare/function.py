"""The function `declare`."""

from typing import Any, Unpack

from epichoice.catalogue import Source, load
from epichoice.commands.options import ScenarioOptions, with_options
from epichoice.description.declared_rule import rule_as_formulas
from epichoice.description.declared_stages import with_declared_stages
from epispec.scenario import Scenario, build_scenario
from epispec.scenario.layout import as_toml
from epispec.system import build_system


@with_options
def declare(scenario: Source, **options: Unpack[ScenarioOptions]) -> str:
    """A scenario as TOML, with its stages and transitions written out. It gives the same ODE.

    The family's rule is shown as formulas, in comments under [behaviour].
    """
    system = build_system(load(scenario, options.get("set")))
    keys: dict[str, Any] = system.scenario.as_written()
    if not system.stages.declared:
        keys = with_declared_stages(keys, system)
        build_system(build_scenario(keys))  # a family's table may have no declared form
    keys.pop("name", None)  # the new file's name takes its place
    keys.setdefault("behaviour", {})
    in_order = {key: keys[key] for key in Scenario.model_fields if key in keys}
    return as_toml(in_order, rule_as_formulas(system))
