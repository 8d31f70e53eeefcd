"""The limit in which edges turn over, against closed forms and against random matching."""

import numpy as np
import pytest
from support import scenario, three_degrees

import epichoice

DEGREES, SHARES = np.array([3, 6, 16]), np.array([0.6, 0.3, 0.1])
MEAN = DEGREES @ SHARES


@pytest.mark.parametrize(
    "behaviour", [{}, {"foresight": "forward", "discount_rate": 0.05}], ids=["myopic", "forward"]
)
def test_a_high_turnover_approaches_random_matching(behaviour):
    """There, contact levels are in proportion to degree. The gap falls as 1 over the turnover."""
    types = [
        {"name": f"d{degree}", "share": share, "contact_level": degree / MEAN}
        for degree, share in zip(DEGREES.tolist(), SHARES.tolist(), strict=True)
    ]
    at_random = epichoice.solve(scenario(behaviour=behaviour, types=types)).summary["meanfield"]
    gaps = []
    for turnover in (5, 50):
        matching = three_degrees(information="degree", turnover=turnover)
        found = epichoice.solve(scenario(behaviour=behaviour, matching=matching)).summary
        rates = list(found["meanfield"]["attack_rate_by_degree"].values())
        gaps.append(np.abs(np.subtract(rates, [*at_random["attack_rate_by_type"].values()])).max())
    assert gaps[1] < 2e-3 and gaps[0] / gaps[1] == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("turnover", [0, 0.1, 3])
def test_the_reproduction_number_is_that_of_miller_slim_and_volz(turnover):
    tau, gamma, further = 0.5 / MEAN, 0.15, SHARES @ (DEGREES * (DEGREES - 1)) / MEAN
    expected = tau / (tau + turnover + gamma) * ((turnover + gamma) * further + turnover) / gamma
    found = epichoice.solve(scenario(days=2, matching=three_degrees(turnover=turnover))).summary
    assert found["meanfield"]["basic_reproduction_number"] == pytest.approx(expected)
