"""The function `declare`."""

from typing import Unpack

from epichoice.catalogue import Source, load
from epichoice.commands.options import ScenarioOptions, with_options
from epichoice.description.declared import declared_scenario
from epispec.system import build_system


@with_options
def declare(scenario: Source, **options: Unpack[ScenarioOptions]) -> str:
    """A scenario as TOML, with its stages and transitions written out. It gives the same ODE.

    The family's rule is shown as formulas, in comments under [behaviour].
    """
    return declared_scenario(build_system(load(scenario, options.get("set"))))
