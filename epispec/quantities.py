"""The one table of what a rule can read, and of what is recorded each day.

From it follow the layout of a person's row of numbers in compiled code, the attributes of `Person`,
the columns of the results, the names that users cannot take, and the definitions in the methods.
A formula here is written as one in a scenario is, and reads other quantities by their names.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

from epispec.formulas.definitions import Definition
from epispec.formulas.parsing import read_formula
from epispec.formulas.python_code import as_function
from epispec.formulas.tree import Node, names_in


@dataclass(frozen=True)
class Quantity:
    """A number that a person has at each moment. Without a formula, each back end supplies it."""

    name: str
    label: str
    formula: str = ""
    neutral: float = 0.0
    """Its value in a model that does not have it."""
    symbol: str = ""
    """Its usual letter, in LaTeX."""

    @cached_property
    def tree(self) -> Node:
        return read_formula(self.name, self.formula).tree

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """The quantities that its formula reads."""
        return names_in(self.tree) if self.formula else ()

    def function(self) -> Callable[..., Any]:
        """Its formula in Python, for numbers or arrays. It takes what it `reads`, in that order."""
        return as_function(Definition(self.reads, read_formula(self.name, self.formula), {}))


@dataclass(frozen=True)
class OwnNumber(Quantity):
    """One of a person's own numbers that the back ends know by name."""

    key: str = ""
    """The key of [behaviour] that gives it, if that is not its name."""


@dataclass(frozen=True)
class Input(Quantity):
    """What a rule can ask for."""

    attribute: str = ""
    """The attribute of `Person` that gives it, if that is not its name."""
    in_methods: bool = True
    """Whether the methods define it by its formula or label. If not, they have their own line."""
    is_share: bool = False
    """Whether it is a share of the population, and so is no part of a person's row."""


class Summed(Enum):
    """Over whom a reading is summed, and when."""

    OVER_THE_SUSCEPTIBLE = auto()
    """At the moment of the record. The results show its mean among them."""
    OVER_THE_DAY = auto()
    """Over all who choose, through the day that has just ended. It is taken only with `prices`."""
    BY_THE_BACK_END = auto()
    """It has no formula, because the ODE and each engine count it in their own way."""


class Shown(Enum):
    """When a reading is a column of the result tables."""

    NEVER = auto()
    ALWAYS = auto()
    WITH_FATIGUE = auto()
    WITH_FORESIGHT = auto()


@dataclass(frozen=True)
class Reading(Quantity):
    """A sum over the people of each class, divided by the whole population, for each day.

    Its formula can read the inputs that are in a person's row, and `cost`. One that is summed over
    the day can also read `unsubsidised_cost` and `daily_cost`.
    """

    summed: Summed = Summed.OVER_THE_SUSCEPTIBLE
    shown: Shown = Shown.NEVER


HARM = "harm done"
KNOWN_EDGES = "known edges"
"""The key of one personal number. It has a space, so that no name in a scenario can be the same."""

NEIGHBOURS, INFECTIOUS_NEIGHBOURS = "present neighbours", "present infectious neighbours"
NEIGHBOUR_COUNTS = {"neighbours": NEIGHBOURS, "infectious_neighbours": INFECTIOUS_NEIGHBOURS}
"""What a rule can also ask for under local information, unless the scenario has taken the name."""

OWN_NUMBERS = (
    OwnNumber("base_infection_cost", "the parameter infection_cost", key="infection_cost"),
    OwnNumber(
        "base_distancing_cost",
        "the parameter distancing_cost",
        neutral=1,
        symbol="c_0",
        key="distancing_cost",
    ),
    OwnNumber("cost_trend", "what is added to the distancing cost each day"),
    OwnNumber("contact_level", "what scales all of a person's meetings", neutral=1),
    OwnNumber(
        "known_edges",
        "a person's edges over the mean, in the layers where they act on their degree",
        key=KNOWN_EDGES,
    ),
    OwnNumber("spillover", "how much other people's activity adds to one's own"),
    OwnNumber("fatigue_recovery", "the rate per day at which fatigue fades"),
)

SURROUNDINGS = (
    Quantity("pressure", "the infectious people whom a person meets, each at their exposure"),
    Quantity("edge_pressure", "the same along a typical edge of somebody who can be infected"),
    Quantity(NEIGHBOURS, "a person's number of neighbours now, over all layers"),
    Quantity(INFECTIOUS_NEIGHBOURS, "the number of neighbours whom they see to be infectious"),
    Quantity("imported_risk", "the risk of an infection from outside"),
    Quantity("extra_activity", "other people's mean exposure, less 1"),
    Quantity("transmission", "the transmission rate under the policies in force"),
    Quantity("forcing", "what the scenario's forcing multiplies transmission by", neutral=1),
    Quantity(
        "reach",
        "the rate at which pressure reaches a person at normal exposure",
        "transmission * forcing * contact_level",
    ),
    Quantity("cost_factor", "what policy multiplies the distancing cost by", neutral=1),
    Quantity("cap", "the highest exposure that policy allows"),
    Quantity("tiring", "1 once fatigue has started to build"),
    Quantity("vaccination", "the rate of vaccination"),
    Quantity("forecast_ratio", "the co-state over the long-run cost of an infection", neutral=1),
    Quantity("forecast_shift", "the co-state, where that long-run cost is 0"),
    Quantity("since", "the days since the step of a person's memories began"),
    Quantity("people", "the share of the population for whom a person answers"),
    Quantity("cost", "what the exposure taken costs per day"),
    Quantity("unsubsidised_cost", "that cost at a cost factor of 1"),
    Quantity(
        HARM, "the cost of the infections that a case causes per day, at a contact level of 1"
    ),
    Quantity("daily_cost", "what a day in a person's stage costs them"),
)
"""What else is in a person's row. A rule can ask only for `NEIGHBOUR_COUNTS` and `HARM`."""

INPUTS = (
    Input(
        "risk",
        "infections per day at normal exposure, as the person sees it",
        "reach * (pressure + known_edges * edge_pressure) + imported_risk",
        symbol="r",
        in_methods=False,
    ),
    Input(
        "belief",
        "the share of susceptible people among all who might be, for all they know",
        symbol="b",
    ),
    Input(
        "infection_cost",
        "the cost acted on now: with foresight, the co-state",
        "base_infection_cost * forecast_ratio + forecast_shift",
        symbol=r"\eta",
        attribute="current_infection_cost",
        in_methods=False,
    ),
    Input(
        "distancing_cost",
        "the cost now, with policy, trend and fatigue (`distancing` only)",
        "base_distancing_cost * cost_factor + cost_trend * day + fatigue",
        symbol="c",
        attribute="current_distancing_cost",
    ),
    Input("fatigue", "the person's fatigue", symbol="f", in_methods=False),
    Input("day", "the time", symbol="t", in_methods=False),
    Input("social", "the pull of other people's activity", "spillover * extra_activity"),
    Input(
        "unaware", "the share of people who might be susceptible, for all they know", is_share=True
    ),
    Input(
        "recovered",
        "the share of people who know that they have recovered",
        in_methods=False,
        is_share=True,
    ),
    Input(
        "exposure",
        "the exposure taken (for the `fatigue` and `cost` functions only)",
        symbol="x",
        attribute="taken",
        in_methods=False,
    ),
)
"""What a rule can ask for, besides its family's numbers and the names in its scenario."""

_COUNTED, _DAILY = Summed.BY_THE_BACK_END, Summed.OVER_THE_DAY
READINGS: tuple[Reading, ...] = (
    Reading("exposure", "the exposure taken", "exposure", shown=Shown.ALWAYS),
    Reading("fatigue", "fatigue", "fatigue", shown=Shown.WITH_FATIGUE),
    Reading(
        "infection_cost",
        "the infection cost acted on",
        "infection_cost",
        shown=Shown.WITH_FORESIGHT,
    ),
    Reading("distancing_cost", "the distancing cost", "distancing_cost"),
    Reading("risk", "the risk that people see", "risk"),
    Reading("hazard", "the risk that they take", "exposure * risk"),
    Reading("cost", "what their exposure costs per day", "cost"),
    Reading("flow", "the infections per day at this moment", summed=_COUNTED),
    Reading("infections", "the infections since day 0", summed=_COUNTED),
    Reading("first_infections", "those of people who were never infected before", summed=_COUNTED),
    Reading("burden", "the summed cost of all infections since day 0", summed=_COUNTED),
    Reading("loss", "the cost of distancing", "cost", summed=_DAILY),
    Reading(
        "unsubsidised_loss",
        "that cost at a cost factor of 1",
        "unsubsidised_cost",
        summed=_DAILY,
    ),
    Reading("forgone", "the exposure given up", "1 - exposure", summed=_DAILY),
    Reading("edges", "people's numbers of neighbours, where those can change", summed=_COUNTED),
    Reading("illness", "the daily costs of people's stages", "daily_cost", summed=_DAILY),
)
"""To record something new in the ODE and both engines, add a line at the end."""

ROW: tuple[Quantity, ...] = (
    *OWN_NUMBERS,
    *SURROUNDINGS,
    *(each for each in INPUTS if not each.is_share and each.name != "fatigue"),
    *(each for each in INPUTS if each.name == "fatigue"),
)
"""A person's row. Fatigue is last, so that a scenario's own memories can follow it. A quantity with
a formula comes after those that it reads, unless they have none."""

IN_PYTHON = {each.name: each.function() for each in ROW if each.formula}
"""The formulas of the row, as the Mesa model calls them."""

_KEYS = ("discount_rate", "fatigue_rate", "fatigue_start", "name", "share")
_COLUMNS = ("type", "run", "equilibrium", "infectious", "incidence", "reproduction_number")
_COLUMNS_OF_FAMILIES = ("threshold_cost", "high_infection_risk")
_COLUMNS_OF_PEOPLE = ("person", "stage", "infector", "infected_on", "recovered_on")
RESERVED = frozenset(
    [
        *(each.name for each in INPUTS if not each.is_share),
        *(each.key or each.name for each in OWN_NUMBERS),
        *(*_KEYS, *_COLUMNS, *_COLUMNS_OF_FAMILIES, *_COLUMNS_OF_PEOPLE, "infections_caused"),
    ]
)
"""The names that a scenario cannot give to a stage, parameter, signal or memory of its own.

A reading does not reserve its name. A scenario that already uses the name keeps its own column.
"""
