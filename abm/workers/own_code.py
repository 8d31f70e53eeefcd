"""Packing a user's code for another process, exactly as it stands in this one.

Left alone, pickle sends a function's name, and the worker imports it afresh. The worker would then
miss an edit, a reload, or a global that was set at run time. So the user's modules travel by value.
"""

import dis
import functools
import importlib
import importlib.util
import inspect
import io
import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from epispec.errors import InputError
from epispec.family import Family, families
from epispec.rules import Rule

_NEVER = {"epichoice", "validation", "abm", "meanfield", "epispec", "mesa"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_packing = threading.RLock()  # cloudpickle's list of modules to send by value is global


def _is_installed(file: str) -> bool:
    path = Path(file)
    in_site = bool({"site-packages", "dist-packages"} & set(path.parts))
    return in_site or path.is_relative_to(_STANDARD_LIBRARY)


def _package_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return name.partition(".")[0] if isinstance(name, str) else ""


def is_users(name: Any, packages: frozenset[str] = frozenset()) -> bool:
    """Whether a module is the user's: Python code that is not installed, or one of `packages`."""
    module = sys.modules.get(name) if isinstance(name, str) else None
    if module is None or name == "__main__":
        return name == "__main__"
    top, file = _package_of(module), vars(module).get("__file__")
    if file is None:  # a folder without __init__.py counts by where it is
        places = [str(place) for place in vars(module).get("__path__", ())]
        return bool(places) and top not in _NEVER and not any(map(_is_installed, places))
    if top in _NEVER or top in sys.stdlib_module_names and _is_installed(file):
        return False
    return file.endswith(".py") and (top in packages or not _is_installed(file))


def code_within(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of every function which is defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_within(constant)


def imported_by(function: FunctionType) -> list[ModuleType]:
    """The user's modules that a function imports in its body."""
    names = []
    for code in code_within(function.__code__):
        steps = list(dis.get_instructions(code))
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                dots = "." * level.argval if isinstance(level.argval, int) else ""
                with suppress(ImportError):
                    package = function.__globals__.get("__package__")
                    name = importlib.util.resolve_name(dots + step.argval, package)
                    parts = name.split(".")
                    names += [".".join(parts[: n + 1]) for n in range(len(parts))]
                    names += [f"{name}.{part}" for part in wanted.argval or ()]
    return [sys.modules[name] for name in dict.fromkeys(names) if is_users(name)]


def own_families() -> list[type[Family]]:
    """The model families that the user has defined in this process."""
    return [kind for kind in map(type, families().values()) if _package_of(kind) not in _NEVER]


def _fill_module(module: ModuleType, contents: dict[str, Any]) -> None:
    vars(module).update(contents)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, label: str, packages: frozenset[str], trial: bool) -> None:
        super().__init__(file)
        self.label, self.packages, self.trial = label, packages, trial
        self.imported: list[ModuleType] = []
        self.undo = ExitStack()

    def reducer_override(self, value: Any) -> Any:
        self._note_package(value)
        if isinstance(value, ModuleType):
            if not is_users(value.__name__, self.packages):
                return NotImplemented
            contents = {} if self.trial else self._contents(value)
            return ModuleType, (value.__name__,), contents, None, None, _fill_module
        if not callable(value) or not is_users(getattr(value, "__module__", None), self.packages):
            return super().reducer_override(value)
        if hasattr(value, "cache_parameters") and not isinstance(value, type):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, FunctionType | type):
            return self._by_value(value)
        if isinstance(value.__reduce_ex__(self.proto), str):
            raise TypeError(f"{value!r} can only be sent by name, so workers might not have it")
        return NotImplemented

    def _note_package(self, value: Any) -> None:
        """The package that holds a rule or a `Person` is the user's, even if it is installed."""
        if isinstance(value, Rule):
            parts = (value.exposure, value.fatigue, value.cost)
            self.packages |= {_package_of(getattr(part, "func", part)) for part in parts}
        elif isinstance(value, type) and any(b.__module__ == "abm.person" for b in value.__mro__):
            self.packages |= {_package_of(value)}

    def _by_value(self, value: Any) -> Any:
        if value.__module__ not in cloudpickle.list_registry_pickle_by_value():
            module = sys.modules[value.__module__]
            cloudpickle.register_pickle_by_value(module)
            self.undo.callback(cloudpickle.unregister_pickle_by_value, module)
        if inspect.isfunction(value):
            self.imported += [m for m in imported_by(value) if m not in self.imported]
        make, arguments, *rest = super().reducer_override(value)
        if make.__name__ == "_make_skeleton_class":
            # cloudpickle would patch the worker's earlier copy of the class, and leave behind what
            # has since been deleted. Under an identity of its own, the class is made anew.
            arguments = (*arguments[:4], f"{self.label} {id(value)}", *arguments[5:])
        return make, arguments, *rest

    def _contents(self, module: ModuleType) -> dict[str, Any]:
        """All of a module that can travel. Using any of the rest fails on the worker."""
        contents = {"__package__": module.__package__}
        for name, value in list(vars(module).items()):
            if name in ("__path__", "__getattr__") or not name.startswith("__"):
                with suppress(InputError):
                    pack(value, self.label, trial=True)
                    contents[name] = value
        return contents


def pack(value: Any, label: str, *, trial: bool = False) -> bytes:
    """`value` for `unpack`. Classes that are packed under one `label` arrive as the same class."""
    file = io.BytesIO()
    packer = _Packer(file, label, frozenset(), trial)
    try:
        with _packing, packer.undo:
            packer.dump(value)
            for module in packer.imported:  # the list can grow meanwhile
                packer.dump(module)
    except Exception as error:  # an object's own way of pickling can raise anything
        raise InputError(
            f"The work cannot be sent to another process: {error}. Keep such objects out of your "
            "rule or Person class, or use workers = 1"
        ) from None
    return file.getvalue()


def unpack(contents: bytes) -> tuple[Any, dict[str, ModuleType]]:
    """The value that was packed, and the modules that its functions will import, by name."""
    file = io.BytesIO(contents)
    reader = pickle.Unpickler(file)
    value, modules = reader.load(), {}
    while file.tell() < len(contents):
        module = reader.load()
        modules[module.__name__] = module
    return value, modules
