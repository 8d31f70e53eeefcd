"""Seating people in blocks, each of one class and one stratum in every division."""

import numpy as np

from abm.fast.shortcuts.block_programs import Needs, addresses_by_stage, sums_per_block
from abm.fast.state.blocks import Blocks
from abm.population import huge_pages
from abm.population.people import Population
from abm.strata import Strata
from epispec.compiled.block_code import LANES
from epispec.system import System


def no_blocks() -> Blocks:
    """Empty arrays of the same types as `seat_people` gives, so that one compiled loop serves."""
    whole, strata = np.zeros(0, np.int64), np.zeros((0, 0), np.uint8)
    seats, stages = np.zeros(0, np.int32), np.zeros(0, np.uint8)
    return Blocks(whole, seats, stages, np.zeros((0, 0)), whole, whole, strata, np.zeros(0))


def seat_people(system: System, population: Population, strata: Strata, needs: Needs) -> Blocks:
    """Sort people by class and strata, and copy their traits and memories in that order."""
    agents, traits, count = len(population), len(system.classes.varying), len(system.memories)
    keys = [population.classes, *strata.of_person.T]
    order = np.lexsort(keys[::-1])
    keys = [key[order] for key in keys]
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    starts = np.concatenate([[0], np.flatnonzero(changes) + 1, [agents]])
    seat, padding = huge_pages.empty((agents,), np.int32), -agents % LANES
    seat[order] = np.arange(agents, dtype=np.int32)
    numbers = huge_pages.empty((traits + 2 * count, agents + padding), float)
    numbers[...] = 0
    for column, values in enumerate([*population.own.T, *population.first_memories(system).T]):
        numbers[column, :agents] = values[order] if values.any() else 0
    labels = np.stack([key[starts[:-1]] for key in keys], axis=1)
    return Blocks(
        code=addresses_by_stage(system, needs),
        seat=seat,
        stages=np.pad(population.stages.astype(np.uint8)[order], (0, padding)),
        numbers=numbers,
        starts=starts,
        classes=labels[:, 0].astype(np.int64),
        strata=labels[:, 1:].astype(np.uint8, order="C"),
        sums=np.zeros(sums_per_block(system)),
    )
