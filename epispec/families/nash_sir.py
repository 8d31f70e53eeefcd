"""`nash-sir`: silent carriers, complementary activity and a vaccine date."""

# mypy: disable-error-code="empty-body"

from collections.abc import Mapping
from typing import Annotated, Literal

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.families.base import OWN_STAGES, Behaviour, Family, over_each_day
from epispec.families.views import ScenarioView, SystemView
from epispec.relations import LOSS_TO_COME, Relation
from epispec.rules import Rule, formula
from epispec.sections.disease import Disease
from epispec.sections.fields import NotNegative, Range, Whole
from epispec.sliders import Slider, even
from epispec.stages import Stage, StageTable, susceptible_stage

CARRIER, SICK, UNAWARE, AWARE = range(1, 5)
"""The stages after the first. The last two are the recovered."""


class NashKeys(Behaviour):
    """How people behave in `nash-sir`."""

    foresight: Literal["myopic", "forward"] = "forward"
    """People here always look ahead, without discounting."""
    effectiveness: Annotated[float, Range(0, 1)]
    """The share of exposure that full distancing removes."""
    isolated_benefit: NotNegative
    """The daily benefit `a0` of activities that need no contact. Only the sick lose it."""
    public_benefit: NotNegative
    """The daily benefit `a1` of activities in public."""
    social_benefit: NotNegative
    """The daily benefit `a2` of activities that need others to be out too."""
    equilibrium: Annotated[int, Whole(0)] = 0
    """The equilibrium that people expect, counted from 0 by rising attack rate."""


@formula(
    "if(harm <= public_benefit + social_benefit * (unaware + recovered), 1, "
    "max(1 - effectiveness, gain / (harm - social_benefit * unaware)))",
    harm="risk * belief * infection_cost",
    gain="public_benefit + social_benefit * recovered",
)
def nash_distancing(
    risk: float,
    belief: float,
    infection_cost: float,
    unaware: float,
    recovered: float,
    effectiveness: float,
    public_benefit: float,
    social_benefit: float,
) -> float:
    """The exposure that is a best response to itself, with ``G = beta S C H / N``:

    ``x = 1 if G <= a1 + a2 (N + RI), else max(1 - alpha, (a1 + a2 RI) / (G - a2 N))``.
    """


@formula(
    "public_benefit * (1 - exposure) + social_benefit * (1 - exposure * available)",
    available="exposure * unaware + recovered",
)
def unaware_loss(
    exposure: float, unaware: float, recovered: float, public_benefit: float, social_benefit: float
) -> float:
    """``lN = a1 (1 - x) + a2 (1 - x A)``, where ``A = x N + RI`` is everyone's availability."""


def economic_loss(keys: NashKeys, sick: Floats, available: Floats) -> Floats:
    """The loss per person and day: ``a0 I + a1 (1 - A) + a2 (1 - A^2)``."""
    return (
        keys.isolated_benefit * sick
        + keys.public_benefit * (1 - available)
        + keys.social_benefit * (1 - available**2)
    )


class NashSIR(Family):
    name = "nash-sir"
    paper = "McAdams (2020)"
    Keys = NashKeys
    knows_stage = others_choose = False
    required = ()
    tastes = ("isolated_benefit", "public_benefit", "social_benefit")
    costate_equations = (
        Relation("infection_cost", "V(carrier) - V(susceptible)"),
        Relation("V(susceptible)'", "-cost - exposure^2 * risk * infection_cost"),
        Relation(
            "V(carrier)'",
            "-cost - symptom_rate * (V(sick) - V(carrier))"
            " - recovery_rate * (V(recovered_unaware) - V(carrier))",
        ),
        Relation(
            "V(sick)'",
            "-isolated_benefit - public_benefit - social_benefit"
            " - recovery_rate * (V(recovered) - V(sick))",
        ),
        Relation("V(recovered_unaware)'", "-cost"),
        Relation("V(recovered)'", "-social_benefit * (1 - exposure * unaware - recovered)"),
        LOSS_TO_COME,
    )
    sliders = (
        Slider("disease.vaccine_day", "Vaccine day", even(10, 200, 5)),
        Slider("behaviour.effectiveness", "Effectiveness", even(0, 1, 0.05)),
        Slider("behaviour.isolated_benefit", "Isolated benefit", even(0, 100, 2)),
        Slider("behaviour.public_benefit", "Public benefit", even(0, 2, 0.05)),
        Slider("behaviour.social_benefit", "Social benefit", even(0, 2, 0.05)),
        Slider("behaviour.equilibrium", "Equilibrium", (0, 1, 2)),
    )

    def stages(self, disease: Disease) -> StageTable:
        gamma, entry = disease.recovery_rate or 0.0, {"carrier": 1.0}
        onward = {"sick": disease.symptom_rate or 0.0, "recovered_unaware": gamma}
        stages = (
            susceptible_stage(entry),
            Stage("carrier", "infectious", None, "unaware", True, infectiousness=1, exits=onward),
            Stage("sick", "isolated", infected=True, exits={"recovered": gamma}),
            Stage("recovered_unaware", "recovered", "recovered_unaware", "unaware"),
            Stage("recovered", "recovered"),
        )
        return StageTable(stages, entry)

    def rule(self, behaviour: NashKeys) -> Rule:
        return Rule(nash_distancing, cost=unaware_loss)

    def features(self, behaviour: NashKeys) -> frozenset[str]:
        return OWN_STAGES | {"disease.symptom_rate", "disease.vaccine_day"}

    def check(self, scenario: ScenarioView) -> None:
        if not scenario.forward:
            raise InputError(f"behaviour.foresight = 'myopic' conflicts with model = {self.name!r}")
        needed = ["vaccine_day"] if scenario.stages else ["symptom_rate", "vaccine_day"]
        for key in needed:
            if getattr(scenario.disease, key) is None:
                raise InputError(f"disease.{key} is missing: model = {self.name!r} needs it")

    def welfare(self, system: SystemView, columns: Mapping[str, Floats]) -> dict[str, Floats]:
        """The economic loss, split into what the sick lose and what everybody else does.

        The unaware lose `lN`, and those who know that they have recovered lose ``a2 (1 - A)``.
        """
        keys = system.scenario.behaviour
        assert isinstance(keys, NashKeys)
        sick, aware = (over_each_day(columns["stages"][..., stage]) for stage in (SICK, AWARE))
        missed = keys.social_benefit * aware * (sick + columns["forgone"])
        benefits = keys.isolated_benefit + keys.public_benefit + keys.social_benefit
        return {"infection": sick * benefits, "distancing": columns["distancing_loss"] + missed}
