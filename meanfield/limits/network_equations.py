"""What compiled code is told of a large network."""

from typing import NamedTuple

from meanfield.limits.edge_equations import EdgeEnds
from meanfield.limits.household_equations import Households
from meanfield.limits.neighbourhood_equations import Watchers


class Network(NamedTuple):
    """One limit's part is filled in. The others are empty, so that one compiled ODE serves all."""

    mean_degree: float
    ends: EdgeEnds
    watchers: Watchers
    households: Households
