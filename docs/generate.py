"""Write the scenario reference from the schema. With --figure, also the README's figure."""

import sys
import tomllib
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomli_w
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import epichoice
from epispec.family import families
from epispec.scenario import Disease, Matching, PersonType, Policy, Scenario, Simulation
from epispec.scenario.disease import Vaccination
from epispec.scenario.fields import Range
from epispec.scenario.matching import EdgeColumns, NodeColumns
from epispec.scenario.traits import Column, Distribution, Personal

HERE = Path(__file__).parent

INTRODUCTION = """\
# Scenario reference

<!-- Written from the schema by `make docs`. Edit the keys' docstrings, or docs/generate.py. -->

A scenario is a TOML file. `epichoice scenarios NAME` prints a bundled one to start from.

- Time is in days, and rates are per day. A number may be written as `"1/7"` or `"0.1%"`.
- An unknown key is an error, and so is a key that the model cannot honour
  ([what combines](models/README.md#what-combines)).
- Paths are relative to the scenario file.
- `--set KEY=VALUE` overrides a key: `behaviour.fatigue_rate=0.1`, `types.old.share=0.2`,
  `policies.0.end=60`. The value `none` removes it.
- A *personal* number can be one value, a list with one value for each type, an override in a
  `[[types]]` entry, a [distribution](#a-distribution) or a [column](#a-column).
"""

POLICY_FILE = (
    'An entry may instead be `file = "days.csv"`, with an optional `encoding`: a '
    "[table of policies](input-files.md#policy-tables)."
)


def _parts(annotation: Any) -> list[Any]:
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]


def _values(field: FieldInfo) -> str:
    for part in (*field.metadata, *_parts(field.annotation)):
        if isinstance(part, Personal):
            return f"{'personal' if part.varies else 'by type'}; {part.allowed}"
        if isinstance(part, Range):
            return str(part)
        if get_origin(part) is Literal:
            return ", ".join(f"`{choice}`" for choice in get_args(part))
    return ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None or field.default == ():
        return ""
    return f"`{tomli_w.dumps({'k': field.default})[4:].strip()}`"


def _section(title: str, model: type[BaseModel], note: str = "") -> str:
    rows = [
        " ".join(f"| `{key}` | {_default(field)} | {_values(field)} | {text} |".split())
        for key, field in model.model_fields.items()
        if (text := field.description)
    ]
    lead = " ".join(f"{model.__doc__} {note}".split())
    head = "| Key | Default | Values | Meaning |\n|---|---|---|---|"
    return "\n".join([f"## {title}\n", f"{lead}\n", head, *rows, ""])


def reference() -> str:
    """The text of scenario.md."""
    bundled = [
        f"| `{name}` | `{tomllib.loads(epichoice.scenarios(name))['model']}` | {description} |"
        for name, description in epichoice.scenarios().items()
    ]
    sections = [
        _section("Top level", Scenario),
        _section("`[disease]`", Disease),
        _section("`[[disease.vaccination]]`", Vaccination),
        *(_section(f"`[behaviour]` in `{name}`", kind.Keys) for name, kind in families().items()),
        _section("A distribution", Distribution),
        _section("A column", Column),
        _section("`[[types]]`", PersonType),
        _section("`[[policies]]`", Policy, POLICY_FILE),
        _section("`[matching]`", Matching),
        _section("`matching.columns`", EdgeColumns),
        _section("`matching.node_columns`", NodeColumns),
        _section("`[simulation]`", Simulation),
        "\n".join(
            ["## Bundled scenarios\n", "| Name | Model | Shows |\n|---|---|---|", *bundled, ""]
        ),
    ]
    return "\n".join([INTRODUCTION, *sections])


if __name__ == "__main__":
    (HERE / "scenario.md").write_text(reference(), encoding="utf-8")
    if "--figure" in sys.argv:
        epichoice.run("activity-young-old", agents=20_000).plot().savefig(
            HERE / "figure.png", dpi=110
        )
