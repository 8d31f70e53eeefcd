"""Laying out the lists from which people are picked: one for each listed stage and band."""

import numpy as np

from abm.fast.state.contacts import Layers
from abm.fast.state.lists import ListRates, Places, StageLists
from abm.needs import listed_stages
from abm.population import huge_pages
from abm.population.people import Population
from epispec.arrays import Floats, cuts_below
from epispec.compiled.jit import compiled
from epispec.graph import Graphs
from epispec.stages import StageTable

_EVEN_ENOUGH = 0.7
"""One band will do if everybody has this share of the highest weighted degree. Thinning then
wastes less than 30% of meetings."""


def _bands(graphs: Graphs, scales: Floats) -> np.ndarray | None:
    """Each person's band of weighted degree over all layers, or None if one band will do."""
    strengths = sum((scales[n] * graph.strengths for n, graph in graphs.items()), np.zeros(1))
    top = strengths.max()
    if strengths.min() >= _EVEN_ENOUGH * top:
        return None
    # Any cuts are exact. These are close together near the mean, where most people are, and then
    # double, so that even the largest hubs need few lists.
    doublings = np.arange(np.ceil(np.log2(top / strengths.mean())))
    tops = strengths.mean() * np.array([0.85, 1.25, *1.75 * 2**doublings])
    return huge_pages.copy_of(cuts_below(tops[tops < top], strengths), np.uint8)


@compiled
def _highest_by_band(band: np.ndarray, strengths: Floats, bands: int) -> Floats:
    found = np.zeros(bands)
    for person in range(len(strengths)):
        own = band[person] if bands > 1 else 0
        found[own] = max(found[own], strengths[person])
    return found


def _places(
    table: StageTable, population: Population, layers: Layers, listed: np.ndarray
) -> Places:
    band = _bands(population.graphs, layers.scale)
    taken = (
        (table.susceptibility > 0)
        | table.rates.influencing.any(axis=(1, 2))
        | table.rates.left_by_formula
    )
    has_slots = bool(taken[listed].any())
    return Places(
        has_bands=band is not None,
        band=np.zeros(0, np.uint8) if band is None else band,
        has_slots=has_slots,
        slot=np.empty(len(population) if has_slots else 0, np.int64),
    )


def lay_out_lists(table: StageTable, population: Population, layers: Layers) -> StageLists:
    """Empty lists, each with room for its whole band."""
    listed = np.flatnonzero(listed_stages(table))
    places = _places(table, population, layers, listed)
    sizes = np.bincount(places.band) if places.has_bands else np.array([len(population)])
    strengths = np.ones((len(layers.network), len(sizes)))
    for layer, graph in population.graphs.items():
        strengths[layer] = _highest_by_band(places.band, graph.strengths, len(sizes))
    stage, strength = np.repeat(listed, len(sizes)), np.tile(strengths, len(listed))
    ends = np.cumsum(np.tile(sizes, len(listed)))
    first = np.full(len(table), -1, np.int64)
    first[listed] = np.arange(len(listed)) * len(sizes)
    rates = ListRates(
        leaving=table.rates.constant.sum(axis=1)[stage],
        formulas=np.zeros(len(stage)),
        influence=layers.influence @ strength * table.rates.highest_influence[stage],
        strength=strength,
        reach=strength * table.infectiousness[stage],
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
