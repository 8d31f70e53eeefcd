"""Every formula in a scenario, as its author wrote it."""

from epispec.formulas.parsing import Formula, read_formula
from epispec.scenario import Scenario


def written_formulas(scenario: Scenario) -> dict[str, Formula]:
    """By key. Signals and shares are still names in them."""
    texts: dict[str, float | str | None] = {
        "disease.forcing": scenario.disease.forcing,
        "behaviour.exposure": scenario.behaviour.exposure,
        "behaviour.cost": scenario.behaviour.cost,
    }
    texts |= {f"signals.{word}": text for word, text in scenario.signals.items()}
    for number, each in enumerate(scenario.transitions):
        kind = "infected_by" if each.infected_by else "influenced_by"
        texts[f"transitions.{number}.rate"] = each.rate
        texts |= {f"transitions.{number}.{kind}.{s}": text for s, text in each.sources.items()}
    for number, policy in scenario.triggered.items():
        texts[f"policies.{number}.when"] = policy.when
        texts[f"policies.{number}.until"] = policy.until
    for word, memory in scenario.memory.items():
        texts[f"memory.{word}.start"] = memory.start
        texts[f"memory.{word}.change"] = memory.change
    return {key: read_formula(key, text) for key, text in texts.items() if text is not None}
