"""How a model's edges change, in sentences and in equations."""

from collections.abc import Iterator

from epispec.quantities import NEIGHBOUR_COUNTS, ROW
from epispec.relations import Relation
from epispec.scenario.matching import Layer
from epispec.scenario.personal import DROP_RATE
from epispec.system import System

_NEW_PARTNERS = {"susceptible": "somebody else who can be infected", "anybody": "anybody else"}


def on_changing_edges(system: System) -> Iterator[str]:
    for place in sorted(system.changing_layers):
        name = system.contacts.layers[place].name
        text = " ".join(_on_layer(system, place))
        several = len(system.contacts.layers) > 1
        yield f"In the layer {name}, {text[0].lower()}{text[1:]}" if several else text


def _on_layer(system: System, place: int) -> Iterator[str]:
    layer = system.contacts.layers[place]
    if layer.turnover:
        yield (
            f"Each edge is broken at a rate of {layer.turnover:g} per day, by swapping partners "
            "with another edge, so that everybody keeps their number of neighbours. This is the "
            "dynamic fixed-degree network of Miller, Slim and Volz (2012)."
        )
    if place in system.dropping_layers:
        yield (
            "Somebody who can be infected cuts each edge to an infectious neighbour at the rate "
            "drop_rate, as in Ball, Britton, Leung and Sirl (2019)."
        )
        yield from on_rewiring(layer)
        yield "The rate at which an edge transmits stays that of day 0."
    yield from on_replay(system, place)


def on_rewiring(layer: Layer) -> Iterator[str]:
    if layer.rewire:
        yield (
            f"They then link to {_NEW_PARTNERS[layer.rewire]}, chosen at random, as in Gross, "
            "D'Lima and Blasius (2006)."
        )


def on_replay(system: System, place: int) -> Iterator[str]:
    if (timed := system.contacts.replays.get(place)) is not None:
        yield (
            f"A record of {len(timed):,} contacts is played in order, and repeats every "
            f"{timed.period:g} days. Two people are neighbours only while they are in contact, "
            "and the mean number of neighbours is taken over that period."
        )


def edge_equations(system: System) -> Iterator[Relation]:
    """A drop rate that changes during the epidemic, and the counts that any formula reads."""
    if text := system.scenario.moving_drop_rate:
        yield Relation(DROP_RATE, text)
    labels = {quantity.name: quantity.label for quantity in ROW}
    for word, key in NEIGHBOUR_COUNTS.items():
        if key in system.formulas.inputs:
            yield Relation(word, labels[key], True)
