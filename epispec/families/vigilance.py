"""`vigilance`: the unaware pay for a filter that works on both sides of a meeting."""

# mypy: disable-error-code="empty-body"

from dataclasses import replace
from typing import Annotated, Literal

from epispec.errors import InputError
from epispec.families.base import CAPS_AND_IMPORTS, COMMON, OWN_STAGES, TYPES, Behaviour, Family
from epispec.families.views import ScenarioView
from epispec.rules import Function, Rule, formula
from epispec.sections.disease import Disease
from epispec.sections.fields import NOT_NEGATIVE, NotNegative, Range
from epispec.sections.traits import Personal, Trait
from epispec.sliders import COST_SLIDER, LAG_SLIDER, Slider, decades, even
from epispec.stages import StageTable, standard_stages


class VigilanceKeys(Behaviour):
    """How people behave in `vigilance`."""

    infection_cost: Annotated[Trait | None, Personal(NOT_NEGATIVE)] = None
    """The loss `L` from an infection. Required."""
    elasticity: Annotated[Trait | None, Personal(Range(0, 1, open_low=True))] = None
    """The prevalence elasticity of incidence, `1 / (2g + 1)`. 1 gives plain SIR. Required."""
    form: Literal["nash", "loglinear", "printed"] = "nash"
    """The equilibrium of the game, or one of the paper's two approximations."""
    contact_level: Annotated[Trait, Personal(NOT_NEGATIVE)] = 1.0
    """Scales all of a person's meetings."""
    information_lag: NotNegative = 0.0
    """People act on the state of this many days ago."""


_STAKE = "0.5 * (1 / elasticity - 1) * infection_cost * risk"
"""``g L beta I``, which is prevalence over its threshold `p`."""


@formula(
    "if(stake > 1, stake^(-g / (g + 1)), 1)",
    g="0.5 * (1 / elasticity - 1)",
    stake="g * infection_cost * belief * risk",
)
def nash_filter(risk: float, belief: float, infection_cost: float, elasticity: float) -> float:
    """``x = (1 + v)^-g``, with ``1 + v = max(1, g L belief risk)^(1/(g+1))``."""


@formula("if(stake > 1, stake^(0.5 * (elasticity - 1)), 1)", stake=_STAKE)
def loglinear_filter(risk: float, infection_cost: float, elasticity: float) -> float:
    """``x^2 = min(1, (p / I)^(1-phi))``, where ``I / p = g L beta I``."""


@formula(
    "if(stake <= 1, 1, (weight * stake^(elasticity - 1))^0.5)",
    stake=_STAKE,
    weight="1 + (belief - 1) * min(1, (stake - 1) * 1000000)",
)
def printed_filter(risk: float, belief: float, infection_cost: float, elasticity: float) -> float:
    """``x^2 = belief (p / I)^(1-phi)`` above the threshold `p`, else 1.

    Prevalence can slide along the jump at `p`, so the jump is spread over a millionth of `p`.
    """


@formula(
    "if(exposure >= 1, 0, if(elasticity >= 1 or exposure <= 0, 1 / 0, "
    "exp(min(700, -2 * elasticity / (1 - elasticity) * log(exposure))) - 1))"
)
def vigilance_paid(exposure: float, elasticity: float) -> float:
    """``v = x^(-1/g) - 1``: infinite if a cap asks for more than any vigilance can filter.

    The exponent is held to 700, because a float overflows a little above ``exp(709)``.
    """


_FILTERS: dict[str, Function]
_FILTERS = {"nash": nash_filter, "loglinear": loglinear_filter, "printed": printed_filter}


class Vigilance(Family):
    name = "vigilance"
    paper = "Engle, Keppo, Kudlyak, Quercioli, Smith and Wilson (2021)"
    Keys = VigilanceKeys
    knows_stage = False
    required = tastes = ("infection_cost", "elasticity")
    sliders = (
        replace(COST_SLIDER, stops=(0, *decades(1, 7))),
        Slider("behaviour.elasticity", "Elasticity", even(0.1, 1, 0.05)),
        LAG_SLIDER,
    )

    def stages(self, disease: Disease) -> StageTable:
        return standard_stages(disease, aware=False)

    def rule(self, behaviour: VigilanceKeys) -> Rule:
        return Rule(_FILTERS[behaviour.form], cost=vigilance_paid)

    def features(self, behaviour: VigilanceKeys) -> frozenset[str]:
        always = COMMON | OWN_STAGES
        return always | TYPES | CAPS_AND_IMPORTS if behaviour.form == "nash" else always

    def restriction(self, behaviour: VigilanceKeys, feature: str) -> str:
        if feature in TYPES | CAPS_AND_IMPORTS:
            return f"behaviour.form = {behaviour.form!r}"
        return super().restriction(behaviour, feature)

    def strategic(self, behaviour: VigilanceKeys) -> bool:
        return behaviour.form == "nash"

    def check(self, scenario: ScenarioView) -> None:
        if scenario.forward:
            raise InputError(
                f"behaviour.foresight = 'forward' conflicts with model = {self.name!r}"
            )
