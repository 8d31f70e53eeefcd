"""What a model family must say about itself. Defining a subclass of `Family` registers it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.relations import Relation
from epispec.rules import Rule
from epispec.scenario import Disease
from epispec.scenario.behaviour import Behaviour, register
from epispec.scenario.behaviour import families as families
from epispec.sliders import Slider
from epispec.stages import StageTable

if TYPE_CHECKING:
    from epispec.scenario import Scenario
    from epispec.system import System
    from epispec.system.forecast import Forecast, Outlook
    from epispec.system.record import Record

TYPES = frozenset(
    {"types", "matching.mixing", "matching.contact_matrix", "distributions", "contact levels"}
)
CAPS_AND_IMPORTS = frozenset({"policies.exposure_cap", "disease.imports"})
_ILLNESS = ("latent_rate", "symptom_rate", "symptomatic_infectiousness", "asymptomatic_share")
LAG = frozenset({"behaviour.information_lag"})
EXTENSIONS = LAG | {f"disease.{key}" for key in (*_ILLNESS, "vaccination")}
_MATCHING = ("matching.kind", "matching.layers")
COMMON = EXTENSIONS | {*_MATCHING, "disease.fatality", "disease.forcing", "memory"}
OWN_STAGES = frozenset({"stages"})


class Family(ABC):
    """A model family: a stage table and a choice rule, with the keys that they read."""

    name: ClassVar[str]
    paper: ClassVar[str]
    """Whom to credit, by author and year."""
    Keys: ClassVar[type[Behaviour]]
    required: ClassVar[tuple[str, ...]] = ("infection_cost",)
    """Personal numbers that have no default. They are needed if the rule in use reads them."""

    tastes: ClassVar[tuple[str, ...]] = ("infection_cost", "distancing_cost")
    """The numbers that say how much people mind infection or distancing."""
    sliders: ClassVar[tuple[Slider, ...]] = ()
    """The numbers to play with in the app."""
    myopic_only: ClassVar[frozenset[str]] = EXTENSIONS
    """The features for which `costate` does not allow."""
    costate_equations: ClassVar[tuple[Relation, ...]] = ()
    """What `costate` solves, for reports. A subclass with its own `costate` gives its own."""
    several_equilibria: ClassVar[bool] = False
    """Whether people who look ahead can be in any of several equilibrium epidemics. The ODE then
    searches for all of them, and does not call `costate`."""
    knows_stage: ClassVar[bool] = True
    """In declared stages, people who know their stage choose only where they can be infected.
    Otherwise everybody chooses, and both sides of a meeting count."""
    others_choose: ClassVar[bool] = True
    """Whether declared stages outside the first one's group can have a choice."""

    def __init_subclass__(cls) -> None:
        register(cls)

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

    def inverse_choice(self, behaviour: Any) -> Callable[[Floats, Floats], Floats] | None:
        """The distancing cost as a function of the exposure chosen and ``infection_cost * risk``.

        `policy_for` needs it. It is None if the family has no such function.
        """
        return None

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
        `distancing_loss` and `forgone`, which are sums over the day. `stages` holds the shares by
        day, group and stage.
        """
        return {"infection": columns["infection_loss"], "distancing": columns["distancing_loss"]}


def require_sir(system: "System") -> None:
    """Refuse foresight where a family's co-state equation, which is for SIR, does not hold."""
    table = system.stages
    if not table.is_sir or table.spared[1:].any():
        raise InputError(
            "behaviour.foresight = 'forward' conflicts with the stages of model = "
            f"{system.scenario.model!r}. Its co-state equation is for people who are infected "
            "once, recover at a constant rate and are then immune."
        )


def over_each_day(rate: Floats) -> Floats:
    """A rate without jumps, summed over the day up to each day by the trapezoid rule."""
    return np.concatenate([np.zeros_like(rate[:1]), (rate[1:] + rate[:-1]) / 2])
