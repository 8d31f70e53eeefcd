"""Sentences on how each network was made, and on how its edges change."""

from collections.abc import Iterator

from epichoice.description.changing_edges import on_replay, on_rewiring
from epichoice.description.paper.latex import text
from epichoice.description.paper.notation import Notation
from epichoice.description.paper.writing import Equation, displayed
from epichoice.reports.phrases import listed
from epispec.scenario.matching import Layer

_MOST_SHARES = 10
_GENERATORS = {
    "regular": "a random graph in which everybody has the same number of neighbours",
    "erdos-renyi": "a random graph in which each pair is linked with the same chance",
    "configuration": "a configuration model, in which the ends of edges are paired at random",
    "scale-free": "a scale-free graph, grown by preferential attachment",
    "small-world": "a small-world graph, made by moving some edges of a ring at random",
    "blocks": "a random graph in which each pair is linked with a chance in proportion to the "
    "mixing between their types",
    "households": "made of households, in each of which everybody is linked to everybody else",
}


def in_layer(layer: Layer) -> str:
    """Plain text to follow a noun. It is empty if the scenario has no layers."""
    return f" in the layer {layer.name}" if layer.name else ""


def on_network(notation: Notation, place: int) -> Iterator[str]:
    system = notation.system
    layer, graph = system.contacts.layers[place], system.contacts.graphs.get(place)
    subject = text(f"The network{in_layer(layer)}")
    if layer.generator:
        yield f"{subject} is {_GENERATORS[layer.generator]}."
        yield from _on_generator(layer)
    elif graph is not None:
        source = f"comes from the file {text(layer.file.name)}" if layer.file else "is given"
        yield f"{subject} {source}. It has {graph.nodes:,} people and {graph.edges:,} edges."
    if layer.turnover:
        rate = turnover_rate(notation, place)
        yield (
            f"Each edge is broken at the rate ${rate}$, by swapping partners with another edge, so "
            "that everybody keeps their number of neighbours. This is the dynamic fixed-degree "
            "network of Miller, Slim and Volz (2012)."
        )
    if place in system.dropping_layers:
        yield from _on_dropping(notation, layer)
    yield from map(text, on_replay(system, place))


def turnover_rate(notation: Notation, place: int) -> str:
    contacts = notation.system.contacts
    layer = contacts.layers[place]
    symbol = rf"\nu_{{{place + 1}}}" if contacts.names else r"\nu"
    meaning = f"Rate at which an edge is broken{in_layer(layer)}"
    return notation.note(symbol, meaning, value=notation.number(layer.turnover or 0))


def _on_generator(layer: Layer) -> Iterator[str]:
    if (sizes := layer.size_shares()) is not None:
        yield _on_shares("The shares of households by size are", sizes.tolist())
    elif layer.degree_distribution is not None and (shares := layer.degree_shares()) is not None:
        yield _on_shares("The shares of people by number of neighbours are", shares.tolist())
    elif layer.is_poisson:
        yield "The number of neighbours has a Poisson distribution."
    elif layer.degree_sd is not None:
        yield (
            "The number of neighbours has a negative binomial distribution, with a standard "
            f"deviation of {layer.degree_sd:g}."
        )
    if layer.generator == "small-world":
        yield f"A share {layer.rewired_share:g} of the edges are moved."
    if layer.clustering:
        yield f"A newcomer's further edge closes a triangle with a chance of {layer.clustering:g}."
    if layer.redraw:
        yield "Each run draws a new one."


def _on_shares(start: str, shares: list[float]) -> str:
    given = [(count, share) for count, share in enumerate(shares) if share]
    if len(given) > _MOST_SHARES:
        return f"{start} those of the scenario file, from {given[0][0]} to {given[-1][0]}."
    return f"{start} {listed([f'{share:.3g} for {count}' for count, share in given])}."


def _on_dropping(notation: Notation, layer: Layer) -> Iterator[str]:
    rate = notation.name("drop_rate")
    yield (
        "As in Ball, Britton, Leung and Sirl (2019), somebody who can be infected cuts each edge "
        "to an infectious neighbour at the rate"
    )
    if written := notation.system.scenario.moving_drop_rate:
        yield displayed(Equation(rate, notation.formula(written)))
    else:
        yield f"${rate}$."
    yield from map(text, on_rewiring(layer))
