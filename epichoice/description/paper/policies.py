"""The section on policies and vaccination."""

from collections.abc import Iterator

from epichoice.description.paper.latex import text
from epichoice.description.paper.meetings import Meetings
from epichoice.description.paper.notation import Notation
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import marked, with_formulas
from epichoice.description.parameters import MOST_POLICIES
from epichoice.reports.phrases import listed
from epichoice.reports.policies import aim_in_words, days_in_words, policy_in_words
from epispec.sections.disease import Vaccination


def on_policies(meetings: Meetings) -> Iterator[str]:
    notation, scenario = meetings.notation, meetings.system.scenario
    if len(scenario.policies) > MOST_POLICIES:
        yield f"There are {len(scenario.policies):,} policies, which the scenario file lists."
    else:
        for policy in scenario.policies:
            yield with_formulas(policy_in_words(policy, marked), notation.as_given)
    yield from _on_levers(meetings)
    if scenario.disease.vaccination:
        yield (
            f"A susceptible person is vaccinated at the rate ${Symbol('v').at(notation.k)}$, which "
            "is the sum of the rates of the campaigns that reach them."
        )
        yield from (_on_campaign(notation, each) for each in scenario.disease.vaccination)


def _on_levers(meetings: Meetings) -> Iterator[str]:
    policies = meetings.system.scenario.policies
    if factor := meetings.policy_factor(meetings.layer):
        yield f"The factor ${factor}$ is the product of those on transmission, or 1 if none acts."
    if any(policy.cost_factor for policy in policies):
        factor = meetings.notation.name("cost_factor")
        yield f"The factor ${factor}$ is the product of those on the cost, or 1 if none acts."
    if any(policy.exposure_cap is not None for policy in policies):
        yield "Somebody who would choose more than the lowest cap in force takes that cap."
    if meetings.table.spared_by_caps and policies:
        yield "A cap reaches the infectious only if its policy names their stage."
    if meetings.system.scenario.triggered:
        yield "In each simulated run, the run's own shares decide when a policy starts and ends."


def _on_campaign(notation: Notation, campaign: Vaccination) -> str:
    if isinstance(campaign.rate, tuple):
        each = zip(campaign.rate, notation.system.types.names, strict=False)
        rate = listed(
            [f"${notation.formula(str(value))}$ for {text(kind)}" for value, kind in each]
        )
    else:
        rate = f"${notation.formula(str(campaign.rate))}$"
    aim = with_formulas(aim_in_words(campaign, marked), notation.as_given)
    return f"A campaign{aim} runs {days_in_words(campaign)}, at the rate {rate}."
