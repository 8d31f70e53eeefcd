"""What a model family must say about itself, and the register of families.

Defining a subclass of `Family` registers it. The modules in `epispec.families` are found by name.
"""

import importlib
import inspect
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from epispec.arrays import Floats
from epispec.disease import Disease
from epispec.errors import InputError
from epispec.fields import Section
from epispec.rules import Rule
from epispec.stages import StageTable
from epispec.traits import Personal

if TYPE_CHECKING:
    from epispec.forecast import Forecast, Outlook
    from epispec.record import Record
    from epispec.scenario import Scenario
    from epispec.system import System

TYPES = frozenset(
    {"types", "matching.mixing", "matching.contact_matrix", "distributions", "contact levels"}
)
CAPS_AND_IMPORTS = frozenset({"policies.exposure_cap", "disease.imports"})
EXTENSIONS = frozenset(
    {
        "behaviour.information_lag",
        "disease.latent_rate",
        "disease.symptom_rate",
        "disease.symptomatic_infectiousness",
        "disease.asymptomatic_share",
        "disease.vaccination",
    }
)
"""Features that only myopic people can be given."""
COMMON = frozenset({"matching.kind", "disease.fatality"}) | EXTENSIONS


class Behaviour(Section):
    """The [behaviour] section. Each family subclasses it with its own keys."""

    foresight: Literal["myopic", "forward"] = "myopic"
    """Whether people weigh today's risk alone, or the whole future."""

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


class Family(ABC):
    """A model family: a stage table and a choice rule, with the keys that they read."""

    name: ClassVar[str]
    paper: ClassVar[str]
    """Whom to credit, by author and year."""
    Keys: ClassVar[type[Behaviour]]
    required: ClassVar[tuple[str, ...]] = ("infection_cost",)
    """Personal numbers that have no default."""

    def __init_subclass__(cls) -> None:
        families.cache_clear()

    @abstractmethod
    def stages(self, disease: Disease) -> StageTable:
        """The stage table."""

    @abstractmethod
    def rule(self, behaviour: Any) -> Rule:
        """The choice rule."""

    @abstractmethod
    def features(self, behaviour: Any) -> frozenset[str]:
        """The optional features (see `Scenario.features`) that this family can honour."""

    def restriction(self, behaviour: Any, feature: str) -> str:
        """The key to blame when `feature` is refused."""
        return f"model = {self.name!r}"

    def check(self, scenario: "Scenario") -> None:
        """Raise `InputError` for any other combination of keys that has no meaning."""
        return

    def strategic(self, behaviour: Any) -> bool:
        """Whether perceived risk allows for the exposure that the infectious choose."""
        return False

    def warnings(self, system: "System") -> list[str]:
        """What a user should know about this scenario."""
        return []

    def costate(self, system: "System", outlook: "Outlook") -> Floats:
        """The infection cost that each class should act on, given the epidemic's `outlook`."""
        raise InputError(f"model = {self.name!r} has no co-state equation")

    def max_exposure(self, system: "System", forecast: "Forecast | None") -> float:
        """A bound on anybody's exposure. The engines stop with an error if it is passed."""
        return 1.0

    def indicators(
        self, system: "System", record: "Record", columns: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """Further table columns, by day and group, from the record and the usual columns."""
        return {}

    def welfare(self, system: "System", columns: Mapping[str, Floats]) -> dict[str, Floats]:
        """The costs per person of infection and of distancing during each day.

        `columns` holds the result table's columns, `infection_loss`, and the readings
        `distancing_loss` and `forgone`, which are sums over the day.
        """
        return {"infection": columns["infection_loss"], "distancing": columns["distancing_loss"]}


def require_sir(system: "System") -> None:
    """Refuse foresight where a family's co-state equation, which is for SIR, does not hold."""
    table = system.stages
    if not (table.is_sir and table.exits.sum() == system.scenario.disease.recovery_rate):
        raise InputError(
            "behaviour.foresight = 'forward' conflicts with the stages of model = "
            f"{system.scenario.model!r}. Its co-state equation is for people who are infected "
            "once, recover at disease.recovery_rate and are then immune."
        )


def over_each_day(rate: Floats) -> Floats:
    """A rate without jumps, summed over the day up to each day by the trapezoid rule."""
    return np.concatenate([np.zeros_like(rate[:1]), (rate[1:] + rate[:-1]) / 2])


@cache
def families() -> dict[str, Family]:
    """Every family, by name."""
    package = importlib.import_module("epispec.families")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    kinds = Family.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
    named = [kind for kind in kinds if "name" in vars(kind) and not inspect.isabstract(kind)]
    return {kind.name: kind() for kind in sorted(named, key=lambda kind: kind.name)}
