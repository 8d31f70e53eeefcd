"""Importing the commands and other parts, with a clear error if a user's file hides one."""

import importlib
import importlib.util
from pathlib import Path
from types import ModuleType

COMMANDS: tuple[str, ...]
COMMANDS = ("run", "solve", "compare", "sweep", "validate", "papers", "policy_for", "optimise")
COMMANDS += ("fit", "calibrate", "export", "app", "declare")
"""The folders under `commands` that hold a function of their name, in the order of the help."""
_PACKAGES = ("epispec", "meanfield", "abm", "validation")
"""Each may import those before it."""
_HIGHEST_NEEDED = {
    **dict.fromkeys(("catalogue", "results", "fit", "declare"), "epispec"),
    **dict.fromkeys(("validate", "papers"), "validation"),
}
"""By part of `epichoice`, or by command. The others need `abm`."""


def import_part(name: str) -> ModuleType:
    """Import a module of epichoice, or of one of the packages that come with it."""
    top, part, *_ = name.replace(".commands.", ".").split(".")
    highest = top if top in _PACKAGES else _HIGHEST_NEEDED.get(part, "abm")
    for package in _PACKAGES[: _PACKAGES.index(highest) + 1]:
        require(package)
    return importlib.import_module(name)


def require(package: str) -> None:
    """Make sure that importing `package` gives ours."""
    try:
        found = importlib.util.find_spec(package)
    except ValueError:  # it is already imported, and says nothing of where from
        return
    if found is None or found.origin is None:
        return
    file, ours = Path(found.origin).resolve(), Path(__file__).resolve().parents[1] / package
    if file.parent != ours:
        hiding = file.parent if file.name == "__init__.py" else file
        raise ImportError(
            f"{hiding} has the same name as {package}, which is a part of epichoice, so Python "
            f"finds it first. Rename it, for example to my_{hiding.name}."
        )
