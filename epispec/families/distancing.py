"""`distancing`: people who know their stage weigh the risk of infection against distancing."""

# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Literal, cast

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.families.base import (
    CAPS_AND_IMPORTS,
    COMMON,
    INFECTIOUS_CHOOSE,
    LAG,
    OWN_STAGES,
    TYPES,
    Behaviour,
    Family,
)
from epispec.families.views import ForecastView, OutlookView, RecordView, ScenarioView, SystemView
from epispec.relations import LONG_RUN_COST, LOSS_TO_COME, Relation
from epispec.rules import Rule, formula
from epispec.sections.disease import Disease
from epispec.sections.fields import NOT_NEGATIVE, POSITIVE, NotNegative
from epispec.sections.traits import Personal, Trait
from epispec.sliders import COST_SLIDER, Slider, decades, even
from epispec.stages import StageTable, standard_stages


class DistancingKeys(Behaviour):
    """How people behave in `distancing`."""

    infection_cost: Annotated[Trait | None, Personal(NOT_NEGATIVE)] = None
    """The cost of an infection; with foresight, its long-run value. Required."""
    distancing_cost: Annotated[Trait, Personal(POSITIVE)] = 2.0
    """The scale `c` of the cost of distancing. At 2, a day at home costs 1."""
    cost_shape: Literal["quadratic", "log"] = "quadratic"
    """`c/2 (1-x)^2`, or `c (x - ln x - 1)`."""
    cost_trend: Annotated[Trait, Personal(NOT_NEGATIVE)] = 0.0
    """Added to `c` each day."""
    fatigue_rate: Annotated[Trait, Personal(NOT_NEGATIVE)] = 0.0
    """How fast distancing raises its own cost."""
    fatigue_recovery: Annotated[Trait, Personal(NOT_NEGATIVE)] = 0.0
    """The rate per day at which fatigue fades."""
    fatigue_start: Annotated[Trait, Personal(NOT_NEGATIVE, varies=False)] = 0.0
    """The day from which fatigue builds."""
    fatigue_law: Literal["linear", "proportional"] = "linear"
    """`f' = rate (1-x) - recovery f`, or `c' = rate (1-x) c`."""
    discount_rate: Annotated[Trait | None, Personal(NOT_NEGATIVE)] = None
    """Per day. Forward-looking people need it. It can be 0 if there is a `vaccine_day`."""
    contact_level: Annotated[Trait, Personal(NOT_NEGATIVE)] = 1.0
    """Scales all of a person's meetings."""
    altruism: Annotated[Trait | None, Personal(NOT_NEGATIVE)] = None
    """The weight that an infectious person puts on the harm that they do to others. Default: 0."""
    drop_rate: Annotated[Trait | None, Personal(NOT_NEGATIVE)] = None
    """The rate per day at which somebody at risk cuts each link to an infectious neighbour."""
    information_lag: NotNegative = 0.0
    """People act on the state of this many days ago."""


@formula("max(0, 1 - infection_cost * risk / distancing_cost)")
def quadratic_choice(risk: float, infection_cost: float, distancing_cost: float) -> float:
    """``x = max(0, 1 - eta risk / c)``, which minimises ``c/2 (1-x)^2 + eta risk x``."""


@formula("max(0, 1 - (infection_cost * risk + altruism * harm) / distancing_cost)")
def altruistic_quadratic_choice(
    risk: float, infection_cost: float, altruism: float, harm: float, distancing_cost: float
) -> float:
    """It serves everybody, since those at risk do no harm and the infectious run no risk."""


@formula("0.5 * distancing_cost * (1 - exposure)^2")
def quadratic_cost(exposure: float, distancing_cost: float) -> float:
    """``c/2 (1-x)^2``."""


@formula(
    "if(price > 0, distancing_cost / price, 1 / 0)",
    price="distancing_cost + infection_cost * risk",
)
def log_choice(risk: float, infection_cost: float, distancing_cost: float) -> float:
    """``x = c / (c + eta risk)``: the saturating incidence of Capasso and Serio (1978)."""


@formula(
    "if(price > 0, distancing_cost / price, 1 / 0)",
    price="distancing_cost + infection_cost * risk + altruism * harm",
)
def altruistic_log_choice(
    risk: float, infection_cost: float, altruism: float, harm: float, distancing_cost: float
) -> float:
    """The same under the log cost."""


@formula("if(exposure > 0, distancing_cost * (exposure - log(exposure) - 1), 1 / 0)")
def log_cost(exposure: float, distancing_cost: float) -> float:
    """``c (x - ln x - 1)``."""


@formula("fatigue_rate * (1 - exposure) - fatigue_recovery * fatigue")
def linear_fatigue(
    exposure: float, fatigue: float, fatigue_rate: float, fatigue_recovery: float
) -> float:
    """``f' = fatigue_rate (1 - x) - fatigue_recovery f``."""


@formula("fatigue_rate * (1 - exposure) * distancing_cost")
def proportional_fatigue(exposure: float, distancing_cost: float, fatigue_rate: float) -> float:
    """``c' = fatigue_rate (1 - x) c``."""


def cost_for_exposure(shape: str, exposure: Floats, stake: Floats) -> Floats:
    """The inverse of the choice: the `c` at which people with ``stake = eta risk`` choose it."""
    return stake / (1 - exposure) * (exposure if shape == "log" else 1)


class Distancing(Family):
    name = "distancing"
    paper = "Fukuda, Kos and Wolf (2021); Carnehl, Fukuda and Kos (2023)"
    Keys = DistancingKeys
    myopic_only = LAG
    weighs_losses_to_come = True
    drops_links = True
    altruistic_rules = {
        quadratic_choice: altruistic_quadratic_choice,
        log_choice: altruistic_log_choice,
    }
    costate_equations = (
        Relation("infection_cost", "long_run_cost + V(stage_after_infection) - V(own_stage)"),
        Relation("V'", "discount_rate * V - cost - expected_change"),
        Relation(
            "expected_change",
            "the sum over one's transitions of the rate times the change in V, to which an "
            "infection adds the long-run cost",
            True,
        ),
        LOSS_TO_COME,
        LONG_RUN_COST,
    )
    sliders = (
        COST_SLIDER,
        Slider("behaviour.distancing_cost", "Distancing cost", decades(-1, 2)),
        Slider("behaviour.fatigue_rate", "Fatigue rate", (0, *decades(-3, 2))),
        Slider("behaviour.fatigue_recovery", "Fatigue recovery", even(0, 0.2, 0.005)),
    )

    def stages(self, disease: Disease) -> StageTable:
        return standard_stages(disease, aware=True)

    def rule(self, behaviour: DistancingKeys) -> Rule:
        law = linear_fatigue if behaviour.fatigue_law == "linear" else proportional_fatigue
        if behaviour.cost_shape == "log":
            return Rule(log_choice, law, log_cost, falls_with_risk=True)
        return Rule(quadratic_choice, law, quadratic_cost, falls_with_risk=True)

    def features(self, behaviour: DistancingKeys) -> frozenset[str]:
        own = {"policies.cost_factor", "matching.information", "disease.vaccine_day"}
        own |= {"behaviour.drop_rate", "matching.rewire", INFECTIOUS_CHOOSE}
        return COMMON | OWN_STAGES | TYPES | CAPS_AND_IMPORTS | own

    def check(self, scenario: ScenarioView) -> None:
        keys = scenario.behaviour
        assert isinstance(keys, DistancingKeys)
        if keys.fatigue_law == "proportional" and any(scenario.values("fatigue_recovery")):
            raise InputError(
                "behaviour.fatigue_recovery conflicts with behaviour.fatigue_law = "
                "'proportional', under which fatigue never fades"
            )
        if keys.cost_shape != "quadratic" and keys.exposure is not None:
            raise InputError(
                "behaviour.cost_shape conflicts with behaviour.exposure, which replaces the rule "
                "that it shapes. Remove it, and give the cost as behaviour.cost"
            )
        if 0 in scenario.values("discount_rate") and scenario.disease.vaccine_day is None:
            raise InputError(
                "behaviour.discount_rate = 0: must be above 0, unless disease.vaccine_day ends the "
                "time over which people look ahead"
            )
        shut_in = any(policy.exposure_cap == 0 for policy in scenario.policies)
        if scenario.forward and keys.cost_shape == "log" and shut_in:
            raise InputError(
                "policies.exposure_cap = 0 conflicts with behaviour.cost_shape = 'log' for "
                "forward-looking people: its cost is infinite"
            )

    def warnings(self, system: SystemView) -> list[str]:
        scenario, table = system.scenario, system.stages
        as_in_papers = (
            table.is_sir and table.routes.left_only_by_infection and not system.choice.is_own
        )
        if not (scenario.forward and as_in_papers) or scenario.disease.vaccine_day:
            return []
        traits = system.classes.traits
        short = traits["discount_rate"] * traits["infection_cost"] <= traits["distancing_cost"] / 2
        short &= system.classes.looks_ahead
        if not short.any():
            return []
        return [
            "The papers assume discount_rate * infection_cost > distancing_cost / 2, so that being "
            f"infected is worse than staying at home for good. It fails for "
            f"{system.classes.share[short].sum():.0%} of people here."
        ]

    def costate(self, system: SystemView, outlook: OutlookView) -> Floats:
        """``eta = E + V_to - V``, where `V` is the loss still to come in each stage.

        For SIR that is ``eta' = eta (rho + x risk) + cost(x) - rho E``.
        """
        traits = system.classes.traits
        return outlook.infection_costs(traits["discount_rate"], traits["infection_cost"])

    def inverse_choice(self, behaviour: DistancingKeys) -> Callable[..., Floats] | None:
        standard = self.rule(behaviour).exposure in (quadratic_choice, log_choice)
        return partial(cost_for_exposure, behaviour.cost_shape) if standard else None

    def max_exposure(self, system: SystemView, forecast: ForecastView | None) -> float:
        """Above 1 only if a cap makes infection a relief, so that the co-state is negative."""
        lowest = 0.0 if forecast is None else forecast.lowest()
        if lowest >= 0:
            return 1.0
        factor = system.schedule.lowest_cost_factor
        cost = factor * system.classes.traits["distancing_cost"].min()
        choice = self.rule(cast(DistancingKeys, system.scenario.behaviour)).exposure
        return min(50.0, choice(system.highest_risk(), lowest, cost))

    def indicators(
        self, system: SystemView, record: RecordView, columns: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """The threshold cost: a group's prevalence rises exactly when its `c` is above it.

        That `c` yields the exposure ``gamma I / (risk S)``. For one type and quadratic cost it is
        ``beta^2 eta I S / (beta S - gamma)``. It is left empty where it has no closed form.
        """
        scenario = system.scenario
        assert isinstance(scenario.behaviour, DistancingKeys)
        if (
            "distancing_cost" not in system.formulas.inputs
            and scenario.behaviour.exposure is not None
        ):
            return {}
        threshold = np.full_like(columns["risk"], np.nan)
        plain = (
            system.stages.is_sir
            and not system.stages.two_sided
            and not system.contacts.networked
            and system.contacts.avoidable.all()
        )
        standard = system.choice.rule.exposure in (quadratic_choice, log_choice)
        if plain and standard and not (system.classes.individual or system.choice.lag):
            recoveries = columns["infectious"] / system.stages.stay.sum()
            daily = system.schedule.daily("exposure_cap", record.days)
            caps = system.classes.by_group(daily[..., 0])
            with np.errstate(divide="ignore", invalid="ignore"):
                steady = recoveries / (columns["risk"] * columns[system.stages.columns[0]])
                stake = columns["infection_cost"] * columns["risk"]
                threshold = cost_for_exposure(scenario.behaviour.cost_shape, steady, stake)
            threshold[steady >= np.minimum(caps, 1)] = np.inf
            threshold[columns["infection_cost"] < 0] = np.nan
            if len(system.classes.types) > 1:
                threshold[:, 0] = np.nan
        return {"distancing_cost": columns["distancing_cost"], "threshold_cost": threshold}
