"""`activity`: people who cannot tell whether they are infected choose how active to be."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.families.base import (
    CAPS_AND_IMPORTS,
    COMMON,
    OWN_STAGES,
    TYPES,
    Behaviour,
    Family,
    require_sir,
)
from epispec.families.views import ForecastView, OutlookView, RecordView, ScenarioView, SystemView
from epispec.relations import LONG_RUN_COST, Relation
from epispec.rules import Rule, formula
from epispec.sections.disease import Disease
from epispec.sections.fields import NOT_NEGATIVE, POSITIVE, NotNegative, Range
from epispec.sections.traits import Personal, Trait
from epispec.sliders import COST_SLIDER, LAG_SLIDER, Slider, even
from epispec.stages import StageTable, standard_stages

_SPILLOVER = Personal(Range(high=1, open_high=True), varies=False, matrix=True)


class ActivityKeys(Behaviour):
    """How people behave in `activity`."""

    infection_cost: Annotated[Trait | None, Personal(NOT_NEGATIVE)] = None
    """The cost of an infection, in days of normal life. Required."""
    payoff_exponent: Annotated[Trait, Personal(Range(1, open_low=True))] = 2.0
    """The exponent `e` of the payoff `(e x - x^e) / (e - 1)`."""
    spillover: Annotated[Trait, _SPILLOVER] = 0.0
    """How much other people's activity adds to one's own: a number, or a matrix over types."""
    discount_rate: Annotated[Trait | None, Personal(POSITIVE)] = None
    """Per day. Forward-looking people need it."""
    contact_level: Annotated[Trait, Personal(NOT_NEGATIVE)] = 1.0
    """Scales all of a person's meetings."""
    information_lag: NotNegative = 0.0
    """People act on the state of this many days ago."""


@formula(
    "if(payoff_exponent == 2, margin, margin^(1 / (payoff_exponent - 1)))",
    margin="max(0, 1 + social - infection_cost * (1 - 1 / payoff_exponent) * belief * risk)",
)
def activity_choice(
    risk: float, belief: float, infection_cost: float, payoff_exponent: float, social: float
) -> float:
    """``x^(e-1) = max(0, 1 + social - tau (1 - 1/e) belief risk)``."""


@formula(
    "1 - gain / (payoff_exponent - 1)",
    gain="payoff_exponent * exposure * (1 + social) - exposure^payoff_exponent",
)
def lost_payoff(exposure: float, payoff_exponent: float, social: float) -> float:
    """One less the payoff ``(e x (1 + social) - x^e) / (e - 1)``, which is 1 in normal life."""


class Activity(Family):
    name = "activity"
    paper = "Dasaratha (2024)"
    Keys = ActivityKeys
    knows_stage = False
    tastes = ("infection_cost", "payoff_exponent")
    costate_equations = (
        Relation("infection_cost", "long_run_cost - D"),
        Relation("D'", "discount_rate * D - recovery_rate * u - exposure * risk * infection_cost"),
        Relation("u'", "(discount_rate + recovery_rate) * u - cost"),
        Relation(
            "u", "the loss from distancing that is still to come for somebody infectious", True
        ),
        Relation("D", "what a susceptible person still expects to lose beyond that", True),
        LONG_RUN_COST,
    )
    sliders = (
        COST_SLIDER,
        Slider("behaviour.payoff_exponent", "Payoff exponent", even(1.2, 4, 0.1)),
        Slider("behaviour.spillover", "Spillover", even(-0.5, 0.9, 0.05)),
        LAG_SLIDER,
    )

    def stages(self, disease: Disease) -> StageTable:
        return standard_stages(disease, aware=False)

    def rule(self, behaviour: ActivityKeys) -> Rule:
        return Rule(activity_choice, cost=lost_payoff)

    def features(self, behaviour: ActivityKeys) -> frozenset[str]:
        return COMMON | OWN_STAGES | TYPES | CAPS_AND_IMPORTS | {"disease.reinfection_factor"}

    def strategic(self, behaviour: ActivityKeys) -> bool:
        return True

    def check(self, scenario: ScenarioView) -> None:
        curved = any(exponent != 2 for exponent in scenario.values("payoff_exponent"))
        spills = any(scenario.values("spillover"))
        if curved and spills:
            raise InputError("behaviour.spillover conflicts with a behaviour.payoff_exponent not 2")
        for used, key in (
            (curved, "A behaviour.payoff_exponent other than 2"),
            (spills, "behaviour.spillover"),
            (scenario.disease.reinfection_factor, "disease.reinfection_factor"),
        ):
            if used and scenario.forward:
                raise InputError(f"{key} conflicts with behaviour.foresight = 'forward'")

    def warnings(self, system: SystemView) -> list[str]:
        mixing = system.classes.layers[system.contacts.avoidable].sum(axis=0)
        if np.linalg.eigvalsh(mixing + mixing.T)[0] >= -1e-9 * mixing.max():
            return []
        return [
            "The mixing matrix is not positive semidefinite, so the game between types can have "
            "several equilibria. The one reached from normal life is followed continuously."
        ]

    def costate(self, system: SystemView, outlook: OutlookView) -> Floats:
        """``tau - D``, where `u` and `D` tend to 0 and

        ``u' = (rho + gamma) u - (1 - x)^2``,  ``D' = rho D - gamma u - x risk (tau - D)``.
        """
        require_sir(system)
        traits, grid = system.classes.traits, outlook.grid
        rho, tau = traits["discount_rate"], traits["infection_cost"]
        gamma = 1 / system.stages.stay.sum()
        unaware = grid.discounted(rho + gamma, outlook.cost, 0.0)
        flow = gamma * unaware + outlook.hazard * tau
        return tau - grid.discounted(rho + outlook.hazard, flow, 0)

    def max_exposure(self, system: SystemView, forecast: ForecastView | None) -> float:
        """Above 1 if others' absence draws people out, or if a cap makes infection a relief."""
        lowest = 0.0 if forecast is None else forecast.lowest()
        if lowest < 0:
            pull = -lowest * system.highest_risk() / 2
            return 1 / (1 - min(pull, 0.75))
        pulls = system.classes.spillover_pulls()
        towards, against = pulls.clip(min=0).sum(axis=1), -pulls.clip(max=0).sum(axis=1)
        return float(1 + (against / (1 - towards)).max())

    def indicators(
        self, system: SystemView, record: RecordView, columns: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """High infection risk: 1 where a lower transmission rate would raise incidence.

        It is left out where people know their degree, since the record does not hold their edges.
        """
        if system.contacts.by_degree:
            return {}
        more, less = (record.flows(system, 1 + d) for d in (1e-4, -1e-4))
        return {"high_infection_risk": (more < less * (1 - 1e-9)).astype(float)}
