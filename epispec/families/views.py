"""What a family is shown of a scenario, of its system, and of an epidemic in it.

Scenarios and systems are built from families, so a family knows them only by these protocols. They
list all that a user's own family can rely on.
"""

from collections.abc import Mapping, Sized
from typing import Any, Protocol

from epispec.arrays import Bools, Floats
from epispec.rules import Rule
from epispec.sections.disease import Disease, Policy
from epispec.sections.fields import Section
from epispec.stages import StageTable


class ScenarioView(Protocol):
    """A `Scenario`."""

    @property
    def model(self) -> str: ...

    @property
    def stages(self) -> Sized:
        """The stages that it declares, if any."""

    @property
    def disease(self) -> Disease: ...

    @property
    def behaviour(self) -> Section: ...

    @property
    def policies(self) -> tuple[Policy, ...]: ...

    @property
    def forward(self) -> bool:
        """Whether anybody in it looks ahead."""

    def values(self, key: str) -> list[Any]:
        """Every value that the scenario and its types give to a personal number."""


class ClassesView(Protocol):
    """The `Classes` of people who are alike."""

    @property
    def types(self) -> tuple[str, ...]: ...

    @property
    def share(self) -> Floats: ...

    @property
    def traits(self) -> Mapping[str, Floats]: ...

    @property
    def looks_ahead(self) -> Bools: ...

    @property
    def individual(self) -> bool: ...

    @property
    def layers(self) -> Floats: ...

    def by_group(self, values: Floats) -> Floats:
        """The mean of `values` (day by class) among everybody, and then in each type."""

    def spillover_pulls(self) -> Floats:
        """How much each class's activity follows each pool's."""


class ContactsView(Protocol):
    """The `ContactLayers` in which people meet."""

    @property
    def networked(self) -> bool: ...

    @property
    def by_degree(self) -> tuple[int, ...]:
        """The layers in which people know their degree."""

    @property
    def avoidable(self) -> Bools: ...


class ChoiceView(Protocol):
    """The `Choice` rule that is in use, which need not be the family's."""

    @property
    def rule(self) -> Rule: ...

    @property
    def is_own(self) -> bool: ...

    @property
    def lag(self) -> float: ...


class FormulasView(Protocol):
    """What the rule and the `Formulas` read."""

    @property
    def inputs(self) -> frozenset[str]: ...


class ScheduleView(Protocol):
    """The `Schedule` of policies."""

    @property
    def lowest_cost_factor(self) -> float: ...

    def daily(self, name: str, days: int) -> Floats:
        """One thing that policy sets, such as `exposure_cap`, by day and class."""


class SystemView(Protocol):
    """A `System`, which is a scenario resolved into arrays."""

    @property
    def scenario(self) -> ScenarioView: ...

    @property
    def stages(self) -> StageTable: ...

    @property
    def classes(self) -> ClassesView: ...

    @property
    def contacts(self) -> ContactsView: ...

    @property
    def choice(self) -> ChoiceView: ...

    @property
    def formulas(self) -> FormulasView: ...

    @property
    def schedule(self) -> ScheduleView: ...

    def highest_risk(self) -> float:
        """The risk that people would see if everybody were infectious."""


class GridView(Protocol):
    """The `Grid` of times on which a co-state is solved."""

    def discounted(self, rate: Any, flow: Floats, terminal: Any) -> Floats:
        """Solve ``y' = rate y - flow`` backward from `terminal`, by time and class."""


class OutlookView(Protocol):
    """The `Outlook` of a susceptible person, by time and class."""

    @property
    def grid(self) -> GridView: ...

    @property
    def hazard(self) -> Floats: ...

    @property
    def cost(self) -> Floats: ...

    def infection_costs(self, rho: Floats, long_run: Floats) -> Floats:
        """The co-state of people who know their stage, for these discount rates and costs."""


class ForecastView(Protocol):
    """The `Forecast` that people act on."""

    def lowest(self) -> float:
        """A lower bound on the infection cost."""


class RecordView(Protocol):
    """The daily `Record` of one epidemic."""

    @property
    def days(self) -> int: ...

    def flows(self, system: Any, transmission_scale: float) -> Floats:
        """Infections per day by day and group, were transmission scaled just then."""
