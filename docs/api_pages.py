"""The Python reference, written from the signatures and docstrings of the public names."""

import inspect
import re
from collections.abc import Callable, Iterator
from textwrap import fill
from typing import Any

import epichoice
from epichoice.commands.options import split_parameters
from epichoice.imports import COMMANDS
from epichoice.results.loading import result_class

INTRODUCTION = """\
# Python reference

<!-- Written from the docstrings by `make docs`. Edit them, or docs/api_pages.py. -->

Everything on this page is available after `import epichoice`. Each command is a function, and its
flags are keyword arguments, so `--discount-rate` becomes `discount_rate`. A function saves nothing
unless you give it `out`. Bad input raises `InputError`, and a method that does not converge raises
`SolverError`.
"""
_FUNCTIONS = ("load", "scenarios", "load_result", *COMMANDS, "model", "implied_cost")
_MEMBERS = {
    "Scenario": ("changed", "to_toml", "to_dict"),
    "Result": ("plot", "save", "headline", "warnings"),
    "Rule": (),
    "Person": (
        "choose_exposure",
        "fatigue_change",
        "step",
        "on_stage_change",
        "read",
        "drop",
        "link",
    ),
    "EpidemicModel": ("step",),
}
_WITH_RESULTS = (
    "run",
    "compare",
    "sweep",
    "validate",
    "papers",
    "policy_for",
    "optimise",
    "fit",
    "calibrate",
)


def _call(name: str, function: Callable[..., Any]) -> str:
    """How to call it, without the types and with `...` for the shared options."""
    own = [
        p
        for p in inspect.signature(inspect.unwrap(function)).parameters.values()
        if p.name != "self"
    ]
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in own])
    return "```text\n" + fill(f"{name}{plain}", 96, subsequent_indent="    ") + "\n```\n"


def _prose(thing: Any) -> str:
    """A docstring as Markdown. Its `Args` become a table."""
    doc = (inspect.getdoc(inspect.unwrap(thing)) or "").replace("``", "`")
    before, _, rest = doc.partition("Args:\n")
    listed, _, after = rest.partition("\n\n")
    entries = (" ".join(each.split()).partition(": ") for each in re.split(r"\n(?= {4}\S)", listed))
    rows = [f"| `{names.replace(', ', '`, `')}` | {text} |" for names, _, text in entries if text]
    table = "\n".join(["| Argument | Meaning |\n|---|---|", *rows]) if rows else ""
    return "\n\n".join(part.strip() for part in (before, table, after) if part.strip()) + "\n"


def _shared(function: Callable[..., Any]) -> dict[str, Any]:
    return split_parameters(function.__wrapped__)[1] if hasattr(function, "__wrapped__") else {}


def _functions() -> Iterator[str]:
    options: dict[str, str] = {}
    yield "## Functions\n"
    for name in _FUNCTIONS:
        function = getattr(epichoice, name)
        yield from (f"### `{name}`\n", _call(name, function), _prose(function))
        if shared := _shared(function):
            names = ", ".join(f"`{key}`" for key in shared)
            yield fill(f"It takes these [options](#options): {names}.", 100) + "\n"
            options = {key: hint.__metadata__[0].text for key, hint in shared.items()} | options
    yield "## Options\n\nSeveral functions share these keyword arguments.\n"
    rows = [f"| `{key}` | {text} |" for key, text in sorted(options.items())]
    yield "\n".join(["| Option | Meaning |\n|---|---|", *rows, ""])


def _member(owner: type, name: str) -> Iterator[str]:
    member = getattr(owner, name)
    is_property = isinstance(member, property)
    yield f"```text\n{name}\n```\n" if is_property else _call(name, member)
    yield _prose(member.fget if is_property else member)


def _classes() -> Iterator[str]:
    yield "## Classes\n"
    for name, members in _MEMBERS.items():
        owner = getattr(epichoice, name)
        yield from (f"### `{name}`\n", *([] if members else [_call(name, owner)]), _prose(owner))
        for member in members:
            yield from _member(owner, member)
    yield "## Each command's result\n\nEach is a `Result`, and has its tables as attributes.\n"
    kinds = {f"`{command}`": result_class(command) for command in _WITH_RESULTS}
    kinds["`optimise` with free keys"] = result_class("optimise", ["values"])
    kinds["`sweep` over a sample"] = result_class("sweep", ["sample"])
    for title, kind in kinds.items():
        tables = ", ".join(f"`{name}`" for name in kind.__annotations__)
        yield from (f"### The result of {title}\n", _prose(kind))
        yield fill(f"Its tables, where they apply, are {tables}.", 100) + "\n"
        if "plot" in vars(kind) and kind.plot.__doc__:
            yield from _member(kind, "plot")


def api_reference() -> str:
    """The text of api.md."""
    return "\n".join([INTRODUCTION, *_functions(), *_classes()])
