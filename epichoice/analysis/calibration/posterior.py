"""Draws of the free keys from their posterior, under a prior that is flat between the bounds.

The sampler is emcee (Foreman-Mackey et al. 2013), which moves several chains side by side. Where
one key can make up for another, the posterior is a long, thin and curved ridge, along which emcee's
own moves only creep. So the chains start all along the ridge, and most moves are jumps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import emcee
import numpy as np

from abm.workers.progress import track
from epichoice.analysis.calibration.intervals import Estimates
from epichoice.analysis.calibration.likelihood import Likelihood
from epichoice.analysis.calibration.log_scale import LogScale
from epichoice.analysis.calibration.proposals import Proposals
from epichoice.analysis.calibration.search import climb
from epispec.arrays import Floats

_FEWEST_CHAINS = 32
_ALONG_PROFILE = 4
"""The starting points between the best fit and each end of each key's interval."""
_POOR_FIT = 5
"""No chain starts where the log likelihood is lower than the best by this much for each key."""
_STEPS = 25
"""The steps that every chain takes in one round."""
_WARM_UP_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 2, 2, 14
_ANCHORS = 64
"""The points around which further jumps are aimed after each round of warming up."""
_ENOUGH_DRAWS, _FEW_DRAWS = 300, 150
"""The chains stop when they are worth the first, and give a warning below the second."""


class Draws(NamedTuple):
    points: Floats
    worth: float
    """How many independent draws the chains were worth."""

    def warnings(self) -> list[str]:
        if self.worth >= _FEW_DRAWS:
            return []
        return [
            "The chains that draw the projection's keys have not mixed: they disagree about where "
            f"the keys lie, and are worth only {self.worth:.0f} independent draws. The band may be "
            "too narrow. Free fewer keys, or narrow their bounds."
        ]


def effective_draws(chains: Floats) -> float:
    """The independent draws that some chains, by step, chain and key, are worth for every key.

    A chain that is worth `n` draws has a mean whose variance is that of one draw over `n`. The
    first draw is only where the chain began, so chains that stay apart are worth nothing.
    """
    between, overall = chains.mean(axis=0).var(axis=0, ddof=1), chains.var(axis=(0, 1))
    if not between.all():
        return 0.0
    steps, count, _ = chains.shape
    return float(count * np.clip((overall / between).min() - 1, 0, steps))


def _along_profiles(scale: LogScale, found: Estimates) -> Iterator[Floats]:
    """Good fits, from the best one to the ends of each key's interval."""
    best = scale.from_given(found.best.point)
    yield from (scale.from_given(fit.point) for fit in (found.best, *found.rivals))
    for key, ends in enumerate(scale.from_given(found.extremes)):
        others = np.arange(len(best)) != key
        for end in ends:
            for start in np.linspace(end, best, _ALONG_PROFILE, endpoint=False):
                fit = climb(scale.likelihood, start, others)
                if fit.log_likelihood > found.best.log_likelihood - _POOR_FIT * len(best):
                    yield fit.point


def _first_state(good_fits: Floats, rng: np.random.Generator) -> emcee.State:
    chains = max(_FEWEST_CHAINS, 4 * good_fits.shape[1])
    seeded = np.random.RandomState(rng.integers(2**32))  # emcee needs the old kind
    starts = good_fits[np.arange(chains) % len(good_fits)]
    return emcee.State(starts, random_state=seeded.get_state())


def _round(scale: LogScale, proposals: Proposals, state: emcee.State) -> tuple[Floats, emcee.State]:
    """Move the chains on. Give their points by step and chain, and where they then stand."""
    moves = [(emcee.moves.MHMove(proposals.propose), 0.85), (emcee.moves.DEMove(), 0.15)]
    sampler = emcee.EnsembleSampler(*state.coords.shape, scale.log_posterior, moves=moves)
    state = sampler.run_mcmc(state, _STEPS, skip_initial_state_check=True)
    return sampler.get_chain(), state


def draw_points(
    likelihood: Likelihood, found: Estimates, count: int, rng: np.random.Generator
) -> Draws:
    """So many points from the posterior. The chains run until they agree, or reach their limit."""
    scale = LogScale(likelihood)
    with track("Drawing the keys", _WARM_UP_ROUNDS + _MOST_ROUNDS) as advance:
        good_fits = rng.permutation(list(_along_profiles(scale, found)))
        proposals = Proposals(scale, good_fits)
        state = _first_state(good_fits, rng)
        for _ in range(_WARM_UP_ROUNDS):
            visited, state = _round(scale, proposals, state)
            proposals.add(
                rng.choice(np.concatenate(visited[_STEPS // 2 :]), _ANCHORS, replace=False)
            )
            advance(1)
        rounds: list[Floats] = []
        while len(rounds) < _MOST_ROUNDS:
            visited, state = _round(scale, proposals, state)
            rounds.append(visited)
            advance(1)
            worth = effective_draws(np.concatenate(rounds))
            if len(rounds) >= _FEWEST_ROUNDS and worth >= _ENOUGH_DRAWS:
                break
    points = np.reshape(rounds, (-1, len(found.best.point)))
    return Draws(scale.to_given(rng.choice(points, count, replace=count > len(points))), worth)
