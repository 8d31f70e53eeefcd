"""NumPy's SFC64 generator, inlined: a call to NumPy's own would cost more than the draw."""

import numpy as np

from epispec.compiled.jit import inlined

_ONE, _THREE, _ELEVEN, _TURN, _REST = (np.uint64(n) for n in (1, 3, 11, 24, 40))


def seeded(seed: np.random.SeedSequence) -> np.ndarray:
    """The state from which `uniform` gives the numbers of ``Generator(SFC64(seed)).random``."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], np.uint64)


@inlined
def uniform(state: np.ndarray) -> float:
    """The next number in [0, 1)."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    bits = a + b + counter
    state[0] = b ^ (b >> _ELEVEN)
    state[1] = c + (c << _THREE)
    state[2] = ((c << _TURN) | (c >> _REST)) + bits
    state[3] = counter + _ONE
    return float(np.int64(bits >> _ELEVEN) * 2.0**-53)
