"""The stages that the keys of [disease] build."""

from collections.abc import Mapping
from dataclasses import replace

from epispec.sections.disease import Disease
from epispec.stages.stage import Stage
from epispec.stages.table import StageTable


def susceptible_stage(entry: Mapping[str, float]) -> Stage:
    name = "susceptible"
    return Stage(name, name, group="unaware", susceptibility=1, on_infection=entry)


def _illness(
    disease: Disease, suffix: str, unaware: str | None, aware: str | None
) -> tuple[list[Stage], dict[str, float]]:
    """The stages of one infection in order, and how it starts being infectious."""
    recovery = {"recovered": disease.recovery_rate or 0.0}
    stages = []

    def add(name: str, infectiousness: float, group: str | None, exits: dict[str, float]) -> None:
        silent = {"symptomatic": "isolated"}.get(name, name)
        column = "infectious" if infectiousness > 0 else silent
        detail = "reinfected" if suffix else None if name == column else name
        stages.append(Stage(name + suffix, column, detail, group, True, infectiousness, 0, exits))

    if disease.symptom_rate is None:
        onset = {"infectious" + suffix: 1.0}
    else:
        never = disease.asymptomatic_share or 0.0
        onset = {"presymptomatic" + suffix: 1 - never, "asymptomatic" + suffix: never}
    if disease.latent_rate is not None:
        add("exposed", 0, unaware, {k: disease.latent_rate * p for k, p in onset.items()})
    if disease.symptom_rate is None:
        add("infectious", 1, unaware, recovery)
        return stages, onset
    add("presymptomatic", 1, unaware, {"symptomatic" + suffix: disease.symptom_rate})
    add("symptomatic", disease.symptomatic_infectiousness or 0, aware, recovery)
    if disease.asymptomatic_share:
        given = disease.asymptomatic_infectiousness
        add("asymptomatic", 1 if given is None else given, unaware, recovery)
    return stages, onset


def standard_stages(disease: Disease, *, aware: bool) -> StageTable:
    """SIR, with whichever extensions `disease` asks for.

    If people are `aware` of their stage, only the susceptible choose. Otherwise only symptoms,
    recovery or a vaccine tell them anything, and everybody chooses.
    """
    unsure, sure = (None, None) if aware else ("unaware", "aware")
    first, onset = _illness(disease, "", unsure, sure)
    entry = {"exposed": 1.0} if disease.latent_rate else onset
    stages = [susceptible_stage(entry), *first]
    if disease.reinfection_factor:
        again = {name + "_again": chance for name, chance in entry.items()}
        immune = Stage("recovered", "recovered", group="again", on_infection=again)
        stages.append(replace(immune, susceptibility=disease.reinfection_factor))
        stages += _illness(disease, "_again", "again", sure)[0]
    else:
        stages.append(Stage("recovered", "recovered", group=sure))
    if disease.vaccination:
        stages.append(Stage("vaccinated", "vaccinated", group=sure))
    return StageTable(tuple(stages), onset)
