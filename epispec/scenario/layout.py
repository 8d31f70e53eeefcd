"""A scenario as TOML that is laid out for people: one line for each stage and transition."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

_WIDTH = 100
_RULE = "# The family's rule. To change it, remove the # from the lines below, and edit them."


def as_toml(keys: Mapping[str, Any], rule: Mapping[str, str] | None = None) -> str:
    """The text of a scenario file, with the formulas of `rule` as comments."""
    top, sections = [], []
    for key, value in keys.items():
        if key == "behaviour" and rule:
            comments = [f"# {_pair(*each)}" for each in rule.items()]
            sections.append([*_section(f"[{key}]", value or {}), _RULE, *comments])
        elif value and key in ("types", "policies"):
            sections += [_section(f"[[{key}]]", entry) for entry in value]
        elif key == "matching" and value and "layers" in value:
            shared = {name: entry for name, entry in value.items() if name != "layers"}
            sections += [_section("[matching]", shared)] if shared else []
            sections += [_section("[[matching.layers]]", layer) for layer in value["layers"]]
        elif value and isinstance(value, Mapping):
            sections.append(_section(f"[{key}]", value))
        elif value not in ([], {}):
            top.append(_pair(key, value))
    return "\n\n".join("\n".join(lines) for lines in (top, *sections) if lines) + "\n"


def _section(header: str, keys: Mapping[str, Any]) -> list[str]:
    return [header, *(_pair(key, value) for key, value in keys.items())]


def _pair(key: str, value: Any) -> str:
    line = f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else inline(key)} = {inline(value)}"
    if isinstance(value, list) and (len(line) > _WIDTH or key == "transitions"):
        return "\n".join([f"{key} = [", *(f"  {inline(entry)}," for entry in value), "]"])
    return line


def inline(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pair(key, entry) for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip()
