"""How a message names an option: as a flag, as an argument in Python, or as a scenario's key."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from epispec.shells import command_line

_on_command_line = False
_as_keys: ContextVar[Mapping[str, str] | None] = ContextVar("as_keys", default=None)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Meanwhile, messages in this process are for somebody at the command line."""
    global _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = False


@contextmanager
def naming_keys(renamed: Mapping[str, str]) -> Iterator[None]:
    """Meanwhile, options are keys of a scenario. A `renamed` one takes its mapping's one value."""
    token = _as_keys.set(renamed)
    try:
        yield
    finally:
        _as_keys.reset(token)


def _as_key(name: str, value: Any, renamed: Mapping[str, str]) -> str:
    if name in renamed:
        name, (value,) = renamed[name], value.values()
    if isinstance(value, Mapping):
        pairs = (f"{_in_python(key)} = {_in_python(each)}" for key, each in value.items())
        return f"{name} = {{{', '.join(pairs)}}}"
    return f"the key {name}" if value is None else f"{name} = {_in_python(value)}"


def as_flags(name: str, value: Any) -> Iterator[str]:
    """The words that give an option on the command line. A mapping or list repeats the flag."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, Mapping):
        value = [f"{key}={'none' if each is None else each}" for key, each in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    for each in values:
        if each is True:
            yield flag
        elif each is not None and each is not False:
            yield from (flag, str(each))


class Blank(str):
    """A word that stands for the user's own value, such as ``DIR``. It is shown without quotes."""


def _in_python(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_in_python(k)}: {_in_python(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False) if type(value) is str else str(value)


def option(name: str, value: Any = None) -> str:
    """An option as the user would write it, with its value if one is given."""
    if (renamed := _as_keys.get()) is not None:
        return _as_key(name, value, renamed)
    if _on_command_line:
        return command_line(as_flags(name, True if value is None else value))
    return f"the argument {name}" if value is None else f"{name}={_in_python(value)}"
