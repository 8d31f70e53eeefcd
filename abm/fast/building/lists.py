"""Laying out the lists from which people are picked: one for each listed stage and band."""

import numpy as np

from abm.fast.state.contacts import Layers
from abm.fast.state.lists import ListRates, Places, StageLists
from abm.needs import listed_stages
from abm.population import huge_pages
from abm.population.people import Population
from epispec.arrays import Floats, cuts_below
from epispec.compiled.jit import compiled
from epispec.system import System

_EVEN_ENOUGH = 0.7
"""One band will do if everybody has this share of the highest weighted degree. Thinning then
wastes less than 30% of meetings."""

_MOVING_CUTS = np.array([0.25, 0.5, 1.0, 1.5, 2.5, 4.0, 8.0, 16.0])
"""Under rewiring, degrees can spread far from those of day 0. These are multiples of the mean."""


def _fixed_cuts(strengths: Floats) -> Floats:
    """The tops of the bands but for the last. There are none if one band will do."""
    top = strengths.max()
    if strengths.min() >= _EVEN_ENOUGH * top:
        return np.zeros(0)
    # Any cuts are exact. These are close together near the mean, where most people are, and then
    # double, so that even the largest hubs need few lists.
    doublings = np.arange(np.ceil(np.log2(top / strengths.mean())))
    tops = strengths.mean() * np.array([0.85, 1.25, *1.75 * 2**doublings])
    return tops[tops < top]


@compiled
def _highest_by_band(band: np.ndarray, strengths: Floats, bands: int) -> Floats:
    found = np.zeros(bands)
    for person in range(len(strengths)):
        own = band[person] if bands > 1 else 0
        found[own] = max(found[own], strengths[person])
    return found


def _places(system: System, population: Population, layers: Layers, listed: np.ndarray) -> Places:
    table, graphs = system.stages, population.graphs.items()
    strengths = sum((layers.scale[n] * graph.strengths for n, graph in graphs), np.zeros(1))
    moving = bool(system.rewiring_layers)
    cuts = strengths.mean() * _MOVING_CUTS if moving else _fixed_cuts(strengths)
    band = np.zeros(0, np.uint8)
    if len(cuts):
        band = huge_pages.copy_of(cuts_below(cuts, strengths), np.uint8)
    taken = (
        (table.susceptibility > 0)
        | table.rates.influencing.any(axis=(1, 2))
        | table.rates.left_by_formula
    )
    has_slots = moving or bool(taken[listed].any())
    return Places(
        has_bands=bool(len(cuts)),
        band=band,
        cuts=cuts if moving else np.zeros(0),
        has_slots=has_slots,
        slot=np.empty(len(population) if has_slots else 0, np.int64),
    )


def lay_out_lists(system: System, population: Population, layers: Layers) -> StageLists:
    """Empty lists, each with room for its whole band."""
    table, count = system.stages, len(layers.network)
    listed = np.flatnonzero(listed_stages(table))
    places = _places(system, population, layers, listed)
    sizes = np.bincount(places.band) if places.has_bands else np.array([len(population)])
    if len(places.cuts):  # anybody can come to be in any band
        sizes = np.full(len(places.cuts) + 1, len(population))
    strengths = np.ones((2 * count if system.dropping_layers else count, len(sizes)))
    for layer, graph in population.graphs.items():
        strengths[layer] = _highest_by_band(places.band, graph.strengths, len(sizes))
    for layer in system.dropping_layers:
        degrees = population.graphs[layer].degrees.astype(float)
        degrees.setflags(write=False)  # as the strengths are, so that the same code serves
        strengths[count + layer] = _highest_by_band(places.band, degrees, len(sizes))
    stage, strength = np.repeat(listed, len(sizes)), np.tile(strengths, len(listed))
    ends = np.cumsum(np.tile(sizes, len(listed)))
    first = np.full(len(table), -1, np.int64)
    first[listed] = np.arange(len(listed)) * len(sizes)
    infectiousness = table.infectiousness[stage]
    rates = ListRates(
        leaving=table.rates.constant.sum(axis=1)[stage],
        formulas=np.zeros(len(stage)),
        influence=layers.influence @ strength[:count] * table.rates.highest_influence[stage],
        strength=strength,
        reach=np.vstack(
            [strength[:count] * infectiousness, strength[count:] * (infectiousness > 0)]
        ),
    )
    return StageLists(
        members=np.zeros(ends[-1], np.int32),  # only the pages that get used take memory
        start=np.concatenate([[0], ends[:-1]]).astype(np.int64),
        size=np.zeros(len(stage), np.int64),
        span=np.zeros(len(stage), np.int64),
        span_changes=np.zeros(1, np.int64),
        stage=stage.astype(np.int64),
        first=first,
        rates=rates,
        places=places,
    )
