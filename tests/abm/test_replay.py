"""Agents among whom a record of timed contacts is played in order."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import ALPHA, ENGINES, assert_same_process, curves, layered, run, scenario, tiered

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import simulate
from epispec.system import build_system

RECORD = "time,source,target\n0,c,d\n1,b,c\n3,a,b\n4,a,b\n4,b,e\n8,d,e\n"
CHANCES = {"a": 1, "b": 0.60071213, "c": 0.22588796, "d": 0.17705972, "e": 0.34878141}
"""Each person's chance of infection, from the master equation of that record."""


def replaying(tmp_path, text, replay, days=30, disease=(), behaviour=(), **keys):
    (tmp_path / "contacts.csv").write_text(text)
    matching = {"kind": "network", "file": str(tmp_path / "contacts.csv"), "replay": replay}
    return {
        "days": days,
        "disease": {"transmission_rate": 0.2, "recovery_rate": 0.1, "initial_cases": ["a"]}
        | dict(disease),
        "behaviour": {"infection_cost": 0} | dict(behaviour),
        "matching": matching | keys,
    }


def infections(source, engine, runs):
    """By type: the number of runs in which its one person was infected."""
    system = build_system(epichoice.load(source, engine=engine))
    job = replace(prepare(meanfield.solve(system)), prices=False)
    rates = [simulate(job, number).series.attack_rate[1:] for number in range(runs)]
    return dict(zip(system.classes.types, np.rint(rates).sum(axis=0).astype(int), strict=True))


def one_type_each(tmp_path, people):
    (tmp_path / "people.csv").write_text("id,type\n" + "".join(f"{p},{p}\n" for p in people))
    return str(tmp_path / "people.csv")


@pytest.mark.parametrize("engine", tiered(ENGINES, slow={"mesa"}))
def test_the_reference_case(tmp_path, engine):
    replay = {"unit": "days", "length": 1, "period": 10}
    source = replaying(tmp_path, RECORD, replay, nodes=one_type_each(tmp_path, "edcba"))
    for person, count in infections(source, engine, 600).items():
        assert stats.binomtest(count, 600, CHANCES[person]).pvalue > ALPHA / 4


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_people_respond_to_a_short_contact_while_it_lasts(tmp_path, engine):
    """Two contacts of an hour, with weights 1 and 3, and nobody recovers in between.

    At normal exposure, their hazards add up to 0.75 and 2.25.
    """
    text = "hour,source,target,weight\n9,a,b,1\n33,c,a,3\n"
    source = replaying(
        tmp_path,
        text,
        {"period": 2},
        days=2,
        disease={"transmission_rate": 1, "recovery_rate": 1e-9},
        behaviour={"exposure": "1 / (1 + risk / 18)"},
        nodes=one_type_each(tmp_path, "abc"),
        information="local",
    )
    counts = infections(source, engine, 600)
    for person, hazard in (("b", 0.75), ("c", 2.25)):
        chance = -np.expm1(-hazard / (1 + 24 * hazard / 18))
        assert stats.binomtest(counts[person], 600, chance).pvalue > ALPHA / 2


@pytest.mark.parametrize("engine", ENGINES)
def test_nobody_is_infected_before_they_meet(tmp_path, engine):
    disease = {"transmission_rate": 1, "recovery_rate": 0.05}
    source = replaying(tmp_path, "day,source,target\n1,b,c\n20,a,b", {"period": 30}, 30, disease)
    result = run(source, agents=None, runs=20, engine=engine)
    never = curves(result.runs, "susceptible") * 3
    assert never[:, :21] == pytest.approx(2) and set(never[:, -1].round()) == {1, 2}
    assert not any("order of the contacts" in warning for warning in result.warnings)
    in_contact = np.isin(np.arange(31), (1, 20)) * 2 / 3
    assert curves(result.runs, "mean_degree")[0] == pytest.approx(in_contact, abs=1e-12)


@pytest.mark.slow
def test_the_engines_agree_beside_another_layer(tmp_path):
    rng = np.random.default_rng(1)
    rows = (f"{rng.integers(72)},{n % 40},{rng.integers(40)}\n" for n in range(150))
    (tmp_path / "contacts.csv").write_text("hour,source,target\n" + "".join(rows))
    work = {"name": "work", "kind": "network", "file": str(tmp_path / "contacts.csv")}
    work |= {"replay": {"length": 8}, "information": "local"}
    source = scenario(
        days=12,
        disease={"initial_infected": 0.1, "latent_rate": 1},
        behaviour={"infection_cost": 2, "information_lag": 0.5},
        matching=layered(work, {"name": "out", "weight": 0.3}),
        policies=[{"start": 6, "layers": ["work"], "transmission_factor": 0.4}],
    )
    mesa = run(source, agents=None, runs=80, engine="mesa")
    assert_same_process(mesa, run(source, agents=None, runs=400))
