"""The section on how people meet and are infected."""

from collections.abc import Iterator

from epichoice.description.paper.latex import text
from epichoice.description.paper.meetings import Meetings
from epichoice.description.paper.networks import in_layer, on_network
from epichoice.description.paper.population import group_word
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import Equation, cases, displayed, product, reference
from epichoice.reports.phrases import listed
from epispec.arrays import Floats
from epispec.scenario.matching import Layer

_LARGEST_MATRIX = 6


def on_meetings(meetings: Meetings) -> Iterator[str]:
    notation, contacts = meetings.notation, meetings.contacts
    yield from _on_layers(meetings)
    for place in contacts.networks:
        yield from on_network(notation, place)
    meetings.note_mean_degrees()
    if not meetings.has_one_source:
        yield from _on_loads(meetings)
    yield from _on_force(meetings)
    if contacts.networked:
        yield from _on_neighbours(meetings)
    if meetings.has_matrix:
        yield from _on_mixing(meetings)
    yield from _on_transmission_rate(meetings)


def _on_layers(meetings: Meetings) -> Iterator[str]:
    layers, notation = meetings.contacts.layers, meetings.notation
    if not meetings.layer:
        yield f"People meet {_how(layers[0])}."
        return
    each = [f"{text(layer.name)} ($l = {n}$, {_how(layer)})" for n, layer in enumerate(layers, 1)]
    yield f"People meet in the layer{'s' if len(layers) > 1 else ''} {listed(each)}."
    for n, layer in enumerate(layers, 1):
        meaning = f"Weight of the layer {layer.name}"
        notation.note(rf"\omega_{{{n}}}", meaning, value=notation.number(layer.weight))
    if unavoidable := [text(layer.name) for layer in layers if not layer.avoidable]:
        yield (
            f"Distancing gives no protection in {listed(unavoidable)}, where everybody's exposure "
            r"counts as 1. We write $\mathcal{L}$ for the set of the other layers."
        )


def _how(layer: Layer) -> str:
    return "on a network" if layer.networked else "at random"


def _on_loads(meetings: Meetings) -> Iterator[str]:
    if meetings.strains > 1:
        yield rf"There are {meetings.strains} strains, which the superscript $\upsilon$ counts."
    yield "The share of people who transmit, each weighted by how much they pass on, is"
    loads = (
        Equation(
            meetings.load(meetings.strain_mark(n)), meetings.load_terms(n), "" if n else "load"
        )
        for n in range(meetings.strains)
    )
    yield displayed(*loads)


def _on_force(meetings: Meetings) -> Iterator[str]:
    notation, contacts, strain = meetings.notation, meetings.contacts, meetings.strain
    who = "n" if contacts.networked else notation.k
    somebody = "person $n$" if contacts.networked else "somebody"
    if notation.k:
        somebody += f" of {group_word(notation)} $k$"
    met = meetings.along_edges() if contacts.networked else meetings.at_random()
    mixed = contacts.networked and len(contacts.networks) < len(contacts.layers)
    if mixed:
        met = Symbol("Q", upper=strain).at("l", "n")
    is_personal = any(layer.avoidable for layer in contacts.networks.values())
    force = meetings.force("n" if is_personal else notation.k, strain)
    rate = product(notation.personal("exposure"), force)
    lines = [
        Equation(force, meetings.rate(met, meetings.avoidable_layers) + meetings.imports(), "force")
    ]
    if rest := meetings.unavoidable(who, strain):
        rate += f" + {rest}"
        lines.append(Equation(rest, meetings.rate(met, r"l \notin \mathcal{L}")))
    if mixed:
        at_random = rf"{meetings.at_random()} & \text{{in a random layer}}"
        along_edges = rf"{meetings.along_edges()} & \text{{on a network}}"
        lines.append(Equation(met, cases([at_random, along_edges])))
    by_strain = r" by strain $\upsilon$" if strain else ""
    state = "fully susceptible" if len(set(meetings.table.susceptibility) - {0}) > 1 else "at risk"
    yield (
        f"If {somebody} is {state} and takes the exposure ${notation.personal('exposure')}$, they "
        f"are infected{by_strain} at the rate ${rate}$, where"
    )
    yield displayed(*lines)
    if meetings.table.two_sided:
        yield "Both sides of a meeting count, so the exposure of the infectious enters too."


def _on_neighbours(meetings: Meetings) -> Iterator[str]:
    neighbours = Symbol(r"\mathcal{N}").at(meetings.layer, "n")
    passed = Symbol("y", upper=meetings.strain).at("n'")
    if meetings.has_one_source:
        factor = meetings.infectiousness(0, meetings.sources(0)[0], "n'") or "1"
        value = f"${factor}$ if $n'$ is {text(meetings.source_in_words())}, and otherwise 0"
    else:
        value = f"the factor with which the stage of $n'$ enters {reference('load')}, if any"
    yield f"Here ${neighbours}$ is the set of neighbours of $n$, and ${passed}$ is {value}."
    mean = meetings.mean_degree(meetings.layer)
    if meetings.contacts.graphs:
        yield (
            f"An edge has the weight $w_{{nn'}}$, and ${mean}$ is the mean over people of their "
            "edges' summed weights."
        )
    else:
        yield f"The mean number of neighbours is ${mean}$."
    if meetings.system.dropping_layers:
        yield "That mean is taken on day 0, so the remaining edges do not make up for a lost one."


def as_matrix(values: Floats) -> str:
    rows = (" & ".join(f"{value:.3g}" for value in row) for row in values)
    return r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"


def _on_mixing(meetings: Meetings) -> Iterator[str]:
    yield (
        f"The mixing ${Symbol('M').at(meetings.layer, 'kj')}$ says how much somebody of the type "
        "in a row meets each person of the type in a column."
    )
    layers = zip(meetings.contacts.layers, meetings.system.types.mixing, strict=True)
    for n, (layer, mixing) in enumerate(layers, 1):
        subject = text(f"The matrix{in_layer(layer)}")
        if layer.contact_matrix:
            yield f"{subject} comes from the survey in the file {text(layer.contact_matrix.name)}."
        elif mixing is None:
            yield f"{subject} is all ones."
        elif len(mixing) > _LARGEST_MATRIX:
            yield f"{subject} is given in the scenario file."
        else:
            yield f"{subject} is"
            yield displayed(
                Equation(Symbol("M").at(str(n) if layer.name else ""), as_matrix(mixing))
            )
    if meetings.system.scenario.matching.uses("contact_matrix"):
        yield (
            "Surveyed contacts are divided by each type's share, made symmetric, and scaled so "
            "that the contacts of all surveyed layers together have a leading eigenvalue of 1."
        )


def _on_transmission_rate(meetings: Meetings) -> Iterator[str]:
    notation, disease = meetings.notation, meetings.system.scenario.disease
    if disease.r0 is not None:
        yield (
            f"We set ${notation.parameter('transmission_rate')}$ so that it gives "
            f"${notation.parameter('r0')}$ when multiplied by the mean infectious time."
        )
    if meetings.system.dynamics.forcing:
        yield "Transmission varies by the factor"
        yield displayed(Equation(notation.name("forcing"), notation.formula(str(disease.forcing))))
    if disease.vaccine_day is not None:
        yield f"Nobody is infected from day ${notation.parameter('vaccine_day')}$ on."
    if meetings.risk_is_force:
        yield f"People know their risk ${notation.personal('risk')}$."
        if meetings.contacts.local:
            yield "That is, they see which of their neighbours are infectious."
