"""Thirty agents in declared stages, against the exact law of their numbers in each stage."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from support import ALPHA, WANING, at_rate, curves, declared, fits, infection, run

AGENTS, DAY = 30, 16


def exact_laws(start, moves):
    """By stage: the chance of each count on `DAY`. `moves` gives each move's rate per person."""
    ends = AGENTS + len(start) - 1
    states = np.diff([(-1, *cuts, ends) for cuts in combinations(range(ends), len(start) - 1)]) - 1
    digits = (AGENTS + 1) ** np.arange(len(start))[::-1]
    codes, shares = states @ digits, states.T / AGENTS
    arrivals = {}
    for before, after in moves(0, *shares):
        (movers,) = states[:, before].nonzero()
        targets = codes.searchsorted(codes[movers] - digits[before] + digits[after])
        arrivals[before, after] = sparse.csr_array(
            (np.ones(len(movers)), (targets, movers)), (len(codes),) * 2
        )

    def change(day, chances):
        flows = {
            move: rate * states[:, move[0]] * chances for move, rate in moves(day, *shares).items()
        }
        return sum(arrivals[move] @ flow - flow for move, flow in flows.items())

    first = 1.0 * (codes == np.dot(start, digits))
    last = solve_ivp(change, (0, DAY), first, t_eval=[DAY], rtol=1e-7, atol=1e-12).y[:, 0]
    laws = [np.bincount(counts, last.clip(min=0)) for counts in states.T]
    return [law / law.sum() for law in laws]


def chosen(risk, cost):
    """The exposure chosen under the quadratic cost."""
    return np.maximum(0, 1 - cost * risk / 2)


def waning(day, s, i, r, cost=12):
    return {(0, 1): 0.5 * i * chosen(0.5 * i, cost), (1, 2): 0.15, (2, 0): 0.05}


def two_strains(day, s, a, b, r, cost=12):
    x, again = chosen(0.5 * (a + 1.5 * b), cost), 0.5 * 0.6 * b
    found = {(0, 1): x * 0.5 * a, (0, 2): x * 0.75 * b, (3, 2): again * chosen(again, cost)}
    return found | {(1, 3): 0.15, (2, 3): 0.2}


def formulas(day, s, i, r, cost=12):
    risk = 0.5 * (1 + 0.8 * np.sin(day / 2)) * i
    found = {(0, 1): risk / (1 + cost * (risk + r / 20)), (1, 2): 0.3 / (1 + 6 * i)}
    return found | {(2, 0): 0.02 + 0.3 * s, (0, 2): 0.1 * i * (day > 4.5)}


CASES = {
    waning: ((27, 3, 0), declared(WANING, disease={"initial_infected": 0.1})),
    two_strains: (
        (26, 3, 1, 0),
        declared(
            transitions=[
                infection("susceptible", "wild", wild=1),
                infection("susceptible", "variant", variant=1.5),
                infection("recovered", "variant", variant=0.6),
                at_rate("wild", "recovered", 0.15),
                at_rate("variant", "recovered", 0.2),
            ],
            disease={"initial": {"wild": 0.1, "variant": "1/30"}},
        ),
    ),
    formulas: (
        (27, 3, 0),
        declared(
            transitions=[
                infection("susceptible", "infectious", infectious=1),
                at_rate("infectious", "recovered", "0.3 / (1 + 6 * infectious)"),
                at_rate("recovered", "susceptible", 0.02),
                {"from": "recovered", "to": "susceptible", "influenced_by": {"susceptible": 0.3}},
                at_rate("susceptible", "recovered", "if(day > 4.5, 0.1 * infectious, 0)"),
            ],
            disease={"initial_infected": 0.1, "forcing": "1 + 0.8 * sin(day / 2)"},
            behaviour={"exposure": "1 / (1 + infection_cost * (risk + recovered / 20))"},
        ),
    ),
}


@pytest.mark.parametrize(
    ("engine", "runs"),
    [
        ("fast", 400),
        pytest.param("fast", 4000, marks=pytest.mark.slow),
        pytest.param("mesa", 1200, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("moves", CASES)
def test_the_counts_follow_the_master_equation(moves, engine, runs):
    start, source = CASES[moves]
    table = run(source | {"days": DAY}, agents=AGENTS, runs=runs, engine=engine).runs
    counts = [np.rint(AGENTS * curves(table, s)[:, -1]).astype(int) for s in source["stages"]]
    for found, law in zip(counts, exact_laws(start, moves), strict=True):
        assert fits(found, law) > ALPHA / len(start)
    careless = exact_laws(start, lambda *state: moves(*state, cost=0))
    assert fits(counts[0], careless[0]) < ALPHA, "behaviour must show"
