"""A scenario's equations and parameters, for the reader of a report or a paper."""

import textwrap
from functools import partial
from typing import Any

from epichoice.description.behaviour import behaviour_equations
from epichoice.description.disease import infection_equations, stage_equations
from epichoice.description.parameters import parameters
from epichoice.description.prose import credit, explanation
from epispec.relations import Relation
from epispec.system import System

_WIDTH = 96
"""The characters in a line of the equations, so that they fit a printed page."""


def describe_model(system: System) -> dict[str, Any]:
    """The model in sentences, its equations as text and as `relations`, and its parameters."""
    blocks = [
        list(stage_equations(system)),
        list(infection_equations(system)),
        list(behaviour_equations(system)),
    ]
    equations = "\n\n".join("\n".join(map(_as_text, block)) for block in blocks)
    return {
        "credit": credit(system),
        "explanation": explanation(system),
        "equations": equations,
        "relations": [relation for block in blocks for relation in block],
        "parameters": parameters(system.scenario, equations),
    }


def model_to_keep(system: System) -> dict[str, Any]:
    """For a model that needs code from Python, and so cannot be described later from its keys."""
    from epichoice.description.paper.article import write_article  # most commands never need it

    return describe_model(system) | {"article": write_article(system)}


def _as_text(relation: Relation) -> str:
    """Each further term of a sum stands under the first."""
    name, meaning, _ = relation
    lines = f"{name} = {meaning}".replace("\n", "\n" + " " * (len(name) + 1)).splitlines()
    fill = partial(textwrap.fill, width=_WIDTH, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(map(fill, lines))
