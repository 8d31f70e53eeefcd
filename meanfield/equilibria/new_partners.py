"""What an edge's next partner adds to the loss still to come, where edges turn over.

Losses here are counted above that with a harmless partner. With `w` that for an infected partner,
one who is susceptible and of class j adds ``z_j' = (rate + h_j) z_j - h_j w``, where `h_j` is their
hazard. Only the mean of `z_j` over the ends of edges, `p_j`, is needed. Since ``p_j / theta_j``
falls at the rate `h_j`, that mean is ``sum_j theta_j y_j``, with

    y_j' = rate y_j - h_j (p_j / theta_j) w.

The paths of `theta` are nearly sums of a few shapes, so there need be a `y` only for each shape.
"""

import numpy as np

from epispec.arrays import Floats
from epispec.system.forecast import Grid
from meanfield.limits.edge_based import Turnover

_FAINTEST_SHAPE = 1e-9


class NewPartners:
    """`hazards` is each class's `h_j` by time. `entering` has the chance of each infected stage."""

    def __init__(self, grid: Grid, turnover: Turnover, hazards: Floats, entering: Floats) -> None:
        self._grid, self._infected, self._entering = grid, turnover.infected, entering
        shapes, sizes, parts = np.linalg.svd(turnover.theta, full_matrices=False)
        kept = sizes > _FAINTEST_SHAPE * sizes[0]
        self._shapes = shapes[:, kept] * sizes[kept]
        falling = hazards * turnover.susceptible / np.maximum(turnover.theta, 1e-300)
        of_kind = np.eye(turnover.infected.shape[2])[turnover.kind_of]
        self._sources = (falling[:, None] * parts[kept]) @ of_kind
        """By time, shape and kind."""

    def added_loss(self, rate: Floats, infected: Floats) -> Floats:
        """By time and class, where a loss on this edge is discounted at `rate`.

        `infected` is `w`: by time, class, and the stage and kind of the partner.
        """
        on_infection = self._entering @ infected
        flow = on_infection @ self._sources.swapaxes(1, 2)
        rates = rate.repeat(flow.shape[2], axis=1)
        later = self._grid.discounted(rates, flow.reshape(rates.shape), 0.0).reshape(flow.shape)
        now = (infected * self._infected[:, None]).sum(axis=(2, 3))
        return now + (later * self._shapes[:, None]).sum(axis=2)
