"""The search for the lowest loss, from many starting points.

Points are screened across the whole box of bounds. SciPy's COBYQA, which needs no derivatives and
keeps to ceilings, descends from the best of them and from good ones that are far from those. Last,
each key is moved by itself over its whole range, and the search goes on from any better point.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from abm.workers.progress import track
from epichoice.analysis.best_values.trials import Trial, Trials
from epichoice.analysis.free_keys import sobol_points, spread_starts
from epispec.arrays import Floats
from epispec.errors import InputError

_SCREENED = 20
"""At least so many points for each key."""
_ROUGH, _FINE = (0.08, 4e-3), (0.01, 1e-5)
"""The first and the last length of a step, as shares of the distance between the bounds."""
_TRIALS_PER_KEY = 50
_PROFILE = np.linspace(0, 1, 25)
_MOST_ROUNDS = 3
_BETTER = 1e-7
"""A loss is better only if it is lower by this share, since the ODE has errors of its own."""


def _descend(trials: Trials, start: Floats, steps: tuple[float, float]) -> Trial:
    """The best point on the way down from `start`."""
    solved = [trial for trial in trials.made.values() if trial.is_solved]
    worst = Trial(start, max(t.loss for t in solved), np.max([t.excess for t in solved], axis=0))
    passed = [trials.at(start)]

    def at(point: Floats) -> Trial:
        passed.append(trials.at(point))
        return passed[-1] if passed[-1].is_solved else worst

    ceilings = NonlinearConstraint(lambda point: at(point).excess, -np.inf, 0)
    minimize(
        lambda point: at(point).loss,
        start,
        method="COBYQA",
        bounds=[(0, 1)] * len(start),
        constraints=[ceilings] if trials.aim.ceilings else [],
        options={
            "initial_tr_radius": steps[0],
            "final_tr_radius": steps[1],
            "maxfev": _TRIALS_PER_KEY * len(start),
        },
    )
    return min(passed, key=lambda trial: trial.rank)


def profiles(trials: Trials, centre: Floats) -> list[list[Trial]]:
    """By key: the trials over its whole range, with the other keys as at the `centre`."""
    found = []
    for key, own in enumerate(np.eye(len(centre), dtype=bool)):
        places = np.union1d(_PROFILE, centre[key])
        found.append([trials.at(np.where(own, place, centre)) for place in places])
    return found


def _beats(one: Trial, other: Trial) -> bool:
    return one.rank < (other.rank[0], other.loss - _BETTER * abs(other.loss))


def _screen(trials: Trials) -> list[Floats]:
    """The starting points."""
    count = len(trials.unknowns)
    screened = sorted(map(trials.at, sobol_points(count, _SCREENED * count)), key=lambda t: t.rank)
    if not screened[0].is_solved:
        error = trials.errors[0]
        raise type(error)(f"The ODE could not be solved anywhere within the bounds. {error}")
    return spread_starts(np.array([trial.point for trial in screened]), best=2, far=1 + count)


def search(trials: Trials) -> tuple[Trial, list[Trial]]:
    """The best point, and where each start has led."""
    with track("Finding the best values", 1) as advance:
        starts, ends = _screen(trials), []
        advance(0.15)
        for start in starts:
            ends.append(_descend(trials, start, _ROUGH))
            advance(0.6 / len(starts))
        for _ in range(_MOST_ROUNDS):
            best = _descend(trials, trials.best.point, _FINE)
            profiles(trials, best.point)
            if not _beats(trials.best, best):
                break
            best = trials.best
        advance(0.25)
    if not best.keeps_ceilings:
        raise InputError(_no_way(trials, best))
    return best, ends


def _no_way(trials: Trials, nearest: Trial) -> str:
    stage, ceiling = list(trials.aim.ceilings.items())[int(nearest.excess.argmax())]
    values = ", ".join(f"{key} = {v:.4g}" for key, v in trials.values(nearest.point).items())
    return (
        f"No values within the bounds were found that keep {stage} under its ceiling of "
        f"{ceiling:g}. The nearest are {values}, where it reaches "
        f"{ceiling * (1 + nearest.excess.max()):.4g}. Widen the bounds, or raise the ceiling."
    )
