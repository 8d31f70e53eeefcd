"""The states that a household can be in, and how they are laid out for its equations."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import gammaln, xlogy

from epispec.arrays import Bools, Floats, Ints
from epispec.compiled.class_choices import Moves
from epispec.formulas.tree import names_in
from epispec.stages import SUSCEPTIBLE, StageTable, reachable
from epispec.system import System
from meanfield.limits.household_equations import Households

MOST_STATES = 20_000


def _active(table: StageTable) -> Bools:
    """The stages whose people can yet catch an infection or pass one on."""
    return reachable(table.routes.links.T, table.infectiousness + table.susceptibility > 0)


def _sorts(system: System, layer: int) -> int:
    """How many sorts of member must be told apart: each class, or one if they are alike at home.

    Then what happens at home says nothing about the class of a member who is still susceptible,
    however much the classes differ outside it.
    """
    table, classes, schedule = system.stages, system.classes, system.schedule
    rates = zip(table.rates.formulas, system.dynamics.rates, strict=True)
    trees = [rate.tree for (s, _, _), rate in rates if s != SUSCEPTIBLE and _active(table)[s]]
    if system.dynamics.forcing:
        trees.append(system.dynamics.forcing.tree)
    personal = {*classes.traits, *system.memories.names} - classes.constants.keys()
    factors = (e.transmission_factor * e.layer_factor[layer] for e in schedule.effects)
    differ = personal & {"contact_level", *names_in(*trees)} or any(map(np.ptp, factors))
    if differ or system.contacts.avoidable[layer] or not table.routes.infects_once:
        return len(classes)
    return 1


def count_states(system: System, layer: int, sizes: Floats) -> int:
    """`sizes` are the shares of households by size."""
    kinds = _sorts(system, layer) * int(_active(system.stages).sum())
    return math.comb(kinds + len(sizes) - 1, kinds)


@lru_cache(maxsize=16)  # a search for an equilibrium asks again at every sweep
def _states(
    sorts: int, active: tuple[bool, ...], largest: int, moves: tuple[tuple[int, int], ...]
) -> tuple[Floats, Ints]:
    """`members` and `after`, for households of up to the `largest` size."""
    width = sorts * len(active)
    kinds = [*np.flatnonzero(np.tile(active, sorts)).tolist(), width]  # the last is nobody
    listed = combinations_with_replacement(kinds, largest)
    members = np.array([np.bincount(each, minlength=width + 1)[:-1] for each in listed])
    members = members.reshape(-1, sorts, len(active))
    number = {state.tobytes(): n for n, state in enumerate(members)}
    after = np.full((len(members), sorts, len(moves)), -1, np.int64)
    for sort in range(sorts):
        for move, (left, entered) in enumerate(moves):
            able = members[:, sort, left] > 0
            moved = members[able]
            moved[:, sort, left] -= 1
            if active[entered]:
                moved[:, sort, entered] += 1
            after[able, sort, move] = [number[state.tobytes()] for state in moved]
    return members.astype(float), after


def lay_out(system: System, moves: Moves, sizes: Floats) -> Households:
    """The arrays for the layer that `moves` sets apart."""
    sorts, table = _sorts(system, moves.apart), system.stages
    pairs = tuple(zip(moves.before.tolist(), moves.after.tolist(), strict=True))
    members, after = _states(sorts, tuple(_active(table).tolist()), len(sizes) - 1, pairs)
    return _with_room(members, after, len(table.strains.spread))


def joined(parts: Sequence[Households]) -> Households:
    """Several sets of states as one, in which no household moves from one set to another."""
    starts = np.cumsum([0, *(len(part.members) for part in parts[:-1])])
    after = [np.where(p.after < 0, -1, p.after + n) for p, n in zip(parts, starts, strict=True)]
    members = np.concatenate([part.members for part in parts])
    return parts[0]._replace(members=members, after=np.concatenate(after))


def no_households() -> Households:
    return _with_room(np.zeros((0, 0, 0)), np.zeros((0, 0, 0), np.int64), 0)


def _with_room(members: Floats, after: Ints, strains: int) -> Households:
    outside, taking, caught = np.zeros((3, *after.shape[1:]))
    giving = np.zeros((strains, *members.shape[1:]))
    return Households(members, after, outside, taking, caught, giving, np.zeros(strains))


def first_households(system: System, members: Floats, sizes: Floats) -> Floats:
    """Households per head by state on day 0, when each member is drawn from the population.

    `sizes` are the households per head of each size.
    """
    shares = system.initial if members.shape[1] > 1 else system.initial.sum(axis=0, keepdims=True)
    inert = shares[:, ~_active(system.stages)].sum()
    listed = (xlogy(members, shares) - gammaln(members + 1)).sum(axis=(1, 2))
    found = np.zeros(len(members))
    for size in np.flatnonzero(sizes):
        rest = size - members.sum(axis=(1, 2))
        chance = listed + xlogy(rest.clip(min=0), inert) - gammaln(rest.clip(min=0) + 1)
        found += sizes[size] * np.exp(np.where(rest >= 0, chance + gammaln(size + 1), -np.inf))
    return found
