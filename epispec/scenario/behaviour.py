"""The [behaviour] section, and the register of the model families that give it its keys."""

import importlib
import inspect
import pkgutil
from functools import cache
from typing import TYPE_CHECKING, Annotated, Literal
from weakref import WeakKeyDictionary

from epispec.scenario.disease import Disease
from epispec.scenario.fields import FormulaText, Range, Section
from epispec.scenario.traits import Personal

if TYPE_CHECKING:
    from epispec.family import Family

_registered: WeakKeyDictionary[type["Family"], None] = WeakKeyDictionary()


class Behaviour(Section):
    """The [behaviour] section. Each family subclasses it with its own keys."""

    foresight: Literal["myopic", "forward"] = "myopic"
    """Whether people weigh today's risk alone, or the whole future."""
    exposure: FormulaText | None = None
    """A formula for the exposure that people choose, in place of the family's rule."""
    cost: FormulaText | None = None
    """A formula for what that exposure costs per day. Foresight and losses need it."""
    max_exposure: Annotated[float, Range(1)] | None = None
    """The most that `exposure` can be, if that is above 1 and cannot be told from the formula."""

    @classmethod
    def personal(cls) -> dict[str, Personal]:
        """The keys that can differ between people."""
        return {
            key: mark
            for key, field in cls.model_fields.items()
            for mark in field.metadata
            if isinstance(mark, Personal)
        }

    @classmethod
    def unknown(cls, key: str) -> str:
        own = [name for name, family in families().items() if family.Keys is cls]
        other = [name for name, family in families().items() if key in family.Keys.model_fields]
        if own and other:
            return f"conflicts with model = {own[0]!r}: it belongs to {' and '.join(other)}."
        if key in Disease.model_fields:
            return "belongs under [disease]."
        return super().unknown(key)


def register(kind: type["Family"]) -> None:
    """Make a family available. It replaces any earlier one of the same name."""
    _registered[kind] = None
    families.cache_clear()


@cache
def families() -> dict[str, "Family"]:
    """Every family, by name: those in the folder `epispec/families`, and the user's own."""
    package = importlib.import_module("epispec.families")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    named = [kind for kind in _registered if "name" in vars(kind) and not inspect.isabstract(kind)]
    return {kind.name: kind() for kind in sorted(named, key=lambda kind: kind.name)}
