"""The sections on what people choose, and on the signals and memories that they read."""

from collections.abc import Iterator, Mapping

import numpy as np

from epichoice.description.inputs import idle_quantities, inputs_read, without_idle
from epichoice.description.paper.infection import as_matrix
from epichoice.description.paper.latex import text
from epichoice.description.paper.meetings import Meetings
from epichoice.description.paper.notation import TERM, Notation, words
from epichoice.description.paper.writing import Equation, change, displayed, product, sum_over
from epichoice.reports.phrases import listed
from epispec.formulas.definitions import Definition
from epispec.formulas.notation import FUNCTION, reduced
from epispec.formulas.parsing import Formula, as_written
from epispec.formulas.tree import NAME, Node, evaluate, fold, name, names_in, substitute, walk
from epispec.quantities import ROW
from epispec.rules import Function, definition_of, name_of
from epispec.stages import SUSCEPTIBLE
from epispec.system import System


def _has_spillover(system: System) -> bool:
    return bool(np.any(system.classes.traits.get("spillover", 0)))


def _decided(tree: Node, fixed: Mapping[str, float]) -> Node:
    """The tree without the side of any `if` that this scenario's numbers rule out."""

    def rebuilt(node: Node, parts: list[Node]) -> Node:
        is_if = node.operation == FUNCTION and node.value == "if"
        if is_if and set(names_in(parts[0])) <= fixed.keys():
            return parts[1] if evaluate(reduced(parts[0]), fixed) else parts[2]
        return Node(node.operation, *parts, value=node.value)

    return fold(tree, rebuilt)


def _defined(notation: Notation, left: str, definition: Definition) -> list[Equation]:
    """A function's equation, and one for each of its terms that is read more than once."""
    system = notation.system
    idle = {} if _has_spillover(system) else {"social": 0.0}

    def shortened(written: str) -> Node:
        return without_idle(_decided(as_written(written), system.classes.fixed_numbers), idle)

    value, terms = definition.texts()
    trees, kept = [shortened(value)], list[str]()
    for word in reversed(terms):  # a term reads only those before it
        leaves = [node for tree in trees for node in walk(tree) if node.operation == NAME]
        uses = sum(leaf.value == word for leaf in leaves)
        meaning = shortened(terms[word])
        if uses > 1:
            kept.append(f"{TERM}{word} of {left}")
            trees.append(meaning)
            meaning = name(kept[-1])
        trees = [substitute(tree, {word: meaning}) for tree in trees]
    rights = [notation.tree(tree) for tree in trees]
    return list(map(Equation, [left, *map(notation.name, kept)], rights))


def function_in_print(notation: Notation, left: str, function: Function, label: str = "") -> str:
    """The end of a sentence, which gives one of a rule's functions."""
    if isinstance(function, Formula):
        return displayed(Equation(left, notation.formula(function.text), label))
    definition = definition_of(function)
    if definition is None:
        return f"${left}$, which is given by the Python function {text(name_of(function))}."
    first, *terms = _defined(notation, left, definition)
    return displayed(first._replace(label=label), *terms)


def on_choice(meetings: Meetings) -> Iterator[str]:
    notation, system = meetings.notation, meetings.system
    rule, exposure = system.choice.rule, notation.personal("exposure")
    yield from _on_who_chooses(meetings)
    if rule.cost is not None:
        yield "The cost per day of an exposure is"
        yield function_in_print(notation, notation.personal("cost"), rule.cost)
    if system.family.weighs_losses_to_come and not system.choice.is_own:
        yield from _on_best_response(notation)
    else:
        yield "People choose the exposure"
    yield function_in_print(notation, exposure, rule.exposure)
    if system.strategic:
        yield (
            "Risk depends on the exposure of others, so at each moment these equations are solved "
            "for everybody together."
        )
    yield from _on_distancing_cost(notation)
    yield from _on_belief(notation)
    yield from _on_spillover(notation)
    yield from _on_other_costs(meetings)


def _on_who_chooses(meetings: Meetings) -> Iterator[str]:
    notation, table = meetings.notation, meetings.table
    choosing = dict.fromkeys(np.array(table.labels)[table.groups >= 0].tolist())
    stages = text(listed([words(label) for label in choosing]))
    who = f"People in the stages {stages}" if len(choosing) > 1 else f"People who are {stages}"
    everybody = bool((table.groups >= 0).all())
    yield (
        f"{'People in every stage' if everybody else who} choose their exposure, which is 1 in "
        "normal life and cannot fall below 0."
    )
    if not everybody:
        yield "Nobody else has a choice to make."
    for group, labels in enumerate(table.group_labels):
        alike = text(listed([words(label) for label in labels]))
        if len(labels) > 1 and table.susceptibility[table.groups == group].any():
            yield f"People cannot tell the stages {alike} apart, and act alike in them."
    if meetings.several_choices:
        example = meetings.exposure(SUSCEPTIBLE, notation.me)
        yield (
            "The equations below hold in each stage, with the risk that people run in it. "
            f"Elsewhere a superscript gives the stage, as in ${example}$."
        )


def _on_best_response(notation: Notation) -> Iterator[str]:
    exposure, loss = notation.personal("exposure"), notation.name("infection_cost")
    terms = [notation.personal("cost"), product(loss, notation.personal("risk"), exposure)]
    if notation.system.scenario.has_altruists:
        terms.append(product(notation.parameter("altruism"), notation.personal("harm"), exposure))
    yield f"An infection costs ${loss}$, so people minimise ${' + '.join(terms)}$ and choose"


def _on_distancing_cost(notation: Notation) -> Iterator[str]:
    system = notation.system
    if notation.moves("distancing_cost") and "distancing_cost" in inputs_read(system):
        (formula,) = (each.formula for each in ROW if each.name == "distancing_cost")
        tree = without_idle(as_written(formula), idle_quantities(system))
        yield "The scale of the cost changes over time, and is"
        yield displayed(Equation(notation.name("distancing_cost"), notation.tree(tree)))
    if system.choice.rule.fatigue is not None and system.memories.tires:
        start = ""
        if any(system.scenario.values("fatigue_start")):
            start = f" from day ${notation.parameter('fatigue_start')}$ on"
        fatigue = notation.personal("fatigue")
        yield f"Fatigue ${fatigue}$ starts at 0, and{start} changes at the rate"
        yield function_in_print(notation, change(fatigue), system.choice.rule.fatigue)


def _on_belief(notation: Notation) -> Iterator[str]:
    if "belief" not in inputs_read(notation.system):
        return
    table = notation.system.stages
    shares = np.array([notation.stages[stage].at(notation.k) for stage in table.names])
    unaware = table.groups == table.groups[SUSCEPTIBLE]
    above, below = (
        " + ".join(shares[own]) for own in (unaware & (table.susceptibility > 0), unaware)
    )
    yield "Somebody who might be susceptible is still at risk with the chance"
    yield displayed(Equation(notation.personal("belief"), rf"\frac{{{above}}}{{{below}}}"))
    if table.groups.max() > 0:
        yield (
            "In other stages it is likewise the share at risk among those whom one cannot tell "
            "oneself from, which is 0 for people who know that they are safe."
        )


def _on_spillover(notation: Notation) -> Iterator[str]:
    system, social = notation.system, "social"
    if not (_has_spillover(system) and social in inputs_read(system)):
        return
    given = getattr(system.scenario.behaviour, "spillover", 0.0)
    yield "Other people's activity adds"
    if np.ndim(given) == 2:
        pull = r"\sum_{j} \varsigma_{kj}\,a_{j}\,(\bar{x}_{j} - 1)"
        matrix = Equation(r"\varsigma", as_matrix(np.array(given)))
        yield displayed(Equation(notation.personal(social), pull), matrix, end=",")
        yield r"where $a_j$ is the share of type $j$, and $\bar{x}_j$ is its mean exposure."
    else:
        pull = product(notation.parameter("spillover"), r"(\bar{x} - 1)")
        yield displayed(Equation(notation.personal(social), pull), end=",")
        yield r"where $\bar{x}$ is the mean exposure of the whole population."


def _on_other_costs(meetings: Meetings) -> Iterator[str]:
    notation, system = meetings.notation, meetings.system
    if system.scenario.has_altruists:
        yield (
            f"The harm ${notation.personal('harm')}$ is the number of infections that one causes "
            "per day at normal exposure, each weighted by its cost to the person infected."
        )
        if _has_plain_harm(meetings):
            yield "For the infectious it is"
            yield displayed(Equation(notation.personal("harm"), _plain_harm(meetings)))
    for stage in system.scenario.stages:
        if stage.daily_cost is not None:
            cost = notation.formula(str(stage.daily_cost))
            yield f"A day in the stage {text(words(stage.name))} costs ${cost}$."


def _has_plain_harm(meetings: Meetings) -> bool:
    in_one_way = not (meetings.layer or meetings.contacts.networked)
    return meetings.table.is_sir and in_one_way and not meetings.policy_factor("")


def _plain_harm(meetings: Meetings) -> str:
    notation, j = meetings.notation, meetings.notation.j
    each = product(
        "M_{jk}" if meetings.has_matrix else "",
        meetings.level(j),
        notation.parameter("infection_cost", j),
        meetings.exposure(SUSCEPTIBLE, j),
        notation.stages[meetings.table.names[SUSCEPTIBLE]].at(j),
    )
    return rf"{meetings.outer_factors()}\,{sum_over(j)} {each}"


def on_signals(meetings: Meetings) -> Iterator[str]:
    notation, scenario = meetings.notation, meetings.system.scenario
    for word, each in scenario.series.items():
        yield (
            f"The series ${notation.name(word)}$ is the column {text(f'“{each.column}”')} of the "
            f"file {text(each.file.name)}. Each value holds until the next row."
        )
    for word, formula in scenario.signals.items():
        yield f"The signal {text(f'“{words(word)}”')} is"
        yield displayed(Equation(notation.name(word), notation.formula(str(formula))))
    for word, memory in scenario.memory.items():
        start = notation.formula(str(memory.start).removesuffix(".0"))
        yield f"The memory {text(f'“{words(word)}”')} starts at ${start}$, and follows"
        yield displayed(Equation(change(notation.name(word)), notation.formula(str(memory.change))))
