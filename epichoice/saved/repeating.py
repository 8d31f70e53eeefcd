"""The command that repeats a result from inside its folder.

A summary keeps that command's `arguments` and `options` under `repeat`, where their paths can be
changed, and its text under `reproduce`.
"""

from collections.abc import Mapping
from typing import Any

from epispec.scenario.layout import inline
from epispec.shells import portable_command_line
from epispec.wording import as_flags


def repeat(*arguments: Any, **options: Any) -> dict[str, Any]:
    """The `repeat` part of a summary. Options that were not given are left out."""
    given = {k: v for k, v in options.items() if v is not None and v is not False and v != {}}
    return {"arguments": list(arguments), "options": given}


def given_from_python(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The names of the rule, network or person, which no file can hold."""
    scenarios = summary.get("scenarios")
    holder = scenarios[0] if isinstance(scenarios, list) else summary
    return dict(holder.get("from_python", {}))


def _listed(value: Any) -> Any:
    """A list of values for one key, as `--vary` takes it."""
    if isinstance(value, Mapping):
        return {
            key: ",".join("none" if v is None else inline(v) for v in each)
            if isinstance(each, list)
            else each
            for key, each in value.items()
        }
    return value


def _command(summary: Mapping[str, Any]) -> str:
    name, parts = summary["command"], summary["repeat"]
    if not (own := given_from_python(summary)):
        flags = (word for k, v in parts["options"].items() for word in as_flags(k, _listed(v)))
        return portable_command_line(["epichoice", name, *map(str, parts["arguments"]), *flags])
    files = [each for each in parts["arguments"] if not str(each).endswith(".toml")]
    words = [*map(repr, [".", *files]), *(f"{k}={v!r}" for k, v in parts["options"].items())]
    for key, given in own.items():
        if isinstance(given, Mapping):  # a comparison has one for each scenario
            given = f"[{', '.join(str(given.get(each)) for each in summary['scenarios'])}]"
        words.append(f"{key}={given}")
    return f"epichoice.{name}({', '.join(words)})"


def with_command(summary: dict[str, Any]) -> dict[str, Any]:
    return summary | ({"reproduce": _command(summary)} if "repeat" in summary else {})
