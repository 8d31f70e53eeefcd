"""The section on who there is: groups, stages and the state on day 0."""

from collections.abc import Iterator

import numpy as np

from epichoice.description.disease import phases_of
from epichoice.description.paper.latex import text
from epichoice.description.paper.notation import Notation, words
from epichoice.reports.phrases import listed
from epispec.stages import SUSCEPTIBLE


def group_word(notation: Notation) -> str:
    """What the subscript k counts."""
    return "group" if notation.system.classes.types_are_split else "type"


def stage_in_words(notation: Notation, stage: str) -> str:
    """Plain text, such as ``exposed`` or ``infectious in phase 2``."""
    for label, names in phases_of(notation.system.stages).items():
        if stage in names:
            return f"{words(label)} in phase {names.index(stage) + 1}"
    return words(stage)


def on_population(notation: Notation) -> Iterator[str]:
    system = notation.system
    yield f"Time $t$ is in days, and we follow a closed population for {system.days:,} days."
    yield from _on_stages(notation)
    yield from _on_groups(notation)
    yield _on_day_0(notation)
    if any(system.scenario.values("fatality")):
        yield (
            f"A share ${notation.parameter('fatality')}$ of infections end in death. The dead are "
            "counted among the recovered in the equations."
        )


def _on_stages(notation: Notation) -> Iterator[str]:
    table, symbol = notation.system.stages, notation.stages
    each = [
        f"{text(words(label))} (${symbol[label].at()}$)" for label in dict.fromkeys(table.labels)
    ]
    yield (
        f"Each person is in one of the stages {listed(each)}, and a stage's symbol stands for its "
        "share of the population."
    )
    for label, names in phases_of(table).items():
        yield (
            f"The stage {text(words(label))} is passed in {len(names)} phases, "
            f"${symbol[names[0]].at()}$ to ${symbol[names[-1]].at()}$, which makes its length less "
            "variable."
        )


def _on_groups(notation: Notation) -> Iterator[str]:
    classes = notation.system.classes
    if len(classes.types) > 1:
        yield rf"Table~\ref{{tab:types}} lists the {len(classes.types)} types of people."
    if not notation.k:
        return
    if classes.types_are_split:
        alike = ["type"] if len(classes.types) > 1 else []
        if classes.degree_laws is not None:
            alike.append("number of neighbours")
        yield (
            f"People who are alike in their {listed([*alike, 'parameters'])} form a group. Each "
            "agent has their own values, while the differential equations cut each distribution "
            f"into bands, which gives {len(classes):,} groups."
        )
    first, group = notation.stages[notation.system.stages.names[SUSCEPTIBLE]], group_word(notation)
    yield (
        f"The subscripts $k$ and $j$ denote {group}s. Thus ${first.at('k')}$ is the share of the "
        f"whole population who are in that stage and of {group} $k$, and "
        rf"${first.at()} = \sum_k {first.at('k')}$."
    )


def _on_day_0(notation: Notation) -> str:
    table, shares = notation.system.stages, notation.system.initial.sum(axis=0)
    given = [
        f"${notation.stages[table.names[n]].at()} = {notation.number(shares[n])}$"
        for n in np.flatnonzero(shares)
        if n != SUSCEPTIBLE
    ]
    first = text(words(table.labels[SUSCEPTIBLE]))
    if not given:
        return f"On day 0 everybody is {first}."
    who = "chosen at random" if notation.system.first_nodes is None else "named in the scenario"
    return f"On day 0, {listed(given)}. These people are {who}, and everybody else is {first}."
