"""People who are immune on day 0 count in the attack rate once they are infected."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ENGINES, WANING, declared, infection, network, run

import epichoice

IMMUNE = {"initial_recovered": 0.4}
FREE = {"exposure": "1"}
PARTIAL = infection("recovered", "infectious", infectious=0.3)


def ever_infected(waning, partial):
    """Follow those who were never infected, in the first stage and among the immune."""

    def change(_, state):
        s, i, r, new_s, new_r = state
        force = 0.5 * i
        return [
            waning * r - force * s,
            force * (s + partial * r) - 0.15 * i,
            0.15 * i - (waning + partial * force) * r,
            waning * new_r - force * new_s,
            -(waning + partial * force) * new_r,
        ]

    last = solve_ivp(change, (0, 40), [0.58, 0.02, 0.4, 0.58, 0.4], rtol=1e-9, atol=1e-12).y[:, -1]
    return 1 - last[3:].sum()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("loss", "rates"), [(WANING, (0.05, 0)), (PARTIAL, (0, 0.3))])
def test_the_immune_count_once_they_are_infected(loss, rates, engine):
    source = declared(loss, disease=IMMUNE, behaviour=FREE)
    summary = run(source, agents=1500, runs=8, engine=engine).summary
    expected, found = ever_infected(*rates), summary["agents"]["attack_rate"]
    assert expected > 0.65
    assert summary["meanfield"]["attack_rate"] == pytest.approx(expected, abs=1e-5)
    assert abs(found["mean"] - expected) < 5 * found["se"]


@pytest.mark.parametrize("engine", ENGINES)
def test_people_and_strata_agree_with_the_attack_rate(engine):
    source = declared(WANING, disease=IMMUNE, behaviour=FREE, matching=network(), days=80)
    result = run(source, engine=engine, outcomes=True)
    ever = set(result.transmissions["infected"]) | set(
        result.people.query("infected_on == 0")["person"]
    )
    assert len(ever) > 0.65 * 500
    assert result.people["infected_on"].count() == len(ever)
    assert result.summary["agents"]["attack_rate"]["mean"] == pytest.approx(len(ever) / 500)
    assert result.strata["attack_rate"].tolist() == pytest.approx([len(ever) / 500])


def test_those_who_stay_immune_never_count():
    result = epichoice.solve(declared(disease=IMMUNE, behaviour=FREE))
    left = np.array(result.meanfield["susceptible"])[-1]
    assert result.summary["meanfield"]["attack_rate"] == pytest.approx(0.6 - left)
