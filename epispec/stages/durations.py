"""How long an infection stays in each stage.

`exits` is the rate from each stage (row) to each other. It can have leading axes, as for classes.
"""

import numpy as np

from epispec.arrays import Floats
from epispec.stages.strains import Strains


def leaving_matrix(exits: Floats, infected: Floats) -> Floats:
    """Among the infected stages: the matrix whose inverse gives the days spent in each."""
    ill = infected > 0
    return (exits.sum(axis=-1)[..., None] * np.eye(len(ill)) - exits)[..., ill, :][..., ill]


def mean_stays(exits: Floats, infected: Floats, strains: Strains) -> Floats:
    """By strain: the mean days that a first infection spends in each stage.

    They are infinite if an infection may never end.
    """
    ill, (_, uptake, outcome) = infected > 0, strains
    entry = outcome[np.arange(len(uptake)), (uptake > 0).argmax(axis=1)][:, ill]
    leaving = leaving_matrix(exits, infected)
    days = np.zeros((*exits.shape[:-2], len(uptake), len(ill)))
    endless = np.linalg.matrix_rank(leaving) < ill.sum()
    leaving[endless] = np.eye(ill.sum())
    days[..., ill] = np.where(endless[..., None, None], np.inf, entry @ np.linalg.inv(leaving))
    return days
