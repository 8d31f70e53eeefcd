"""Reading scenarios: every key is honoured or refused, and bad input is named."""

import copy
import re
import tomllib

import pytest
import tomli_w
from support import (
    ENGINES,
    FATIGUE,
    FORWARD,
    TWO_TYPES,
    households,
    layered,
    network,
    run,
    scenario,
)

import epichoice
from epispec.family import families
from epispec.scenario import Disease, Policy

LOGNORMAL = {"distribution": "lognormal", "mean": 10, "sd": 4}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "behaviour.fatigue_rat",
            1,
            "behaviour.fatigue_rat is not a known key. Did you mean 'fatigue_rate'?",
        ),
        ("behavior", {}, "Did you mean 'behaviour'?"),
        ("behaviour.imports", 1, "behaviour.imports belongs under [disease]"),
        ("disease.recovery_rate", -1, "disease.recovery_rate = -1: must be above 0"),
        ("disease.recovery_rate", None, "disease.recovery_rate is missing"),
        (
            "disease.transmission_rate",
            float("nan"),
            "disease.transmission_rate = nan: must be a finite",
        ),
        ("disease.transmission_rate", "1/0", "'1/0': must be a finite"),
        ("disease.transmission_rate", "0,5", "'0,5': must be a finite"),
        ("disease.transmission_rate", True, "True: must be a finite"),
        (
            "disease.initial_infected",
            1.5,
            "initial_infected = 1.5: must be at least 0 and at most 1",
        ),
        ("disease.initial_infected", 0, "nobody can be infected"),
        ("disease.asymptomatic_share", 0.2, "needs disease.symptom_rate"),
        ("days", 2.5, "days = 2.5: must be a whole number"),
        ("model", "activty", "Did you mean 'activity'?"),
        ("format_version", 99, "upgrade"),
        ("behaviour.infection_cost", None, "behaviour.infection_cost is missing for type 'young'"),
        ("behaviour.infection_cost", [1, 2, 3], "lists 3 values, but the number of types is 2"),
        ("behaviour.infection_cost", LOGNORMAL | {"sd": -1}, "behaviour.infection_cost.sd = -1"),
        (
            "behaviour.infection_cost",
            {"distribution": "uniform", "low": -1, "high": 1},
            "not at least 0",
        ),
        (
            "behaviour.infection_cost",
            {"distribution": "gamma", "mean": 1},
            "needs both mean and sd",
        ),
        ("behaviour.infection_cost", {"column": "cost"}, "needs matching.file"),
        ("behaviour.foresight", "forward", "behaviour.discount_rate is missing"),
        ("behaviour.discount_rate", 0.1, "discount_rate conflicts with behaviour.foresight"),
        ("behaviour.cost_shape", "cubic", "'cubic': must be 'quadratic' or 'log'"),
        ("types.old.share", 0.5, "0.6 + 0.5 = 1.1"),
        ("types.old.name", "young", "'young' is used twice"),
        ("types.old.name", "all", "whole population"),
        ("types.old.infection_cost", -2, "types.1.infection_cost = -2: must be at least 0"),
        ("types.old.infction_cost", 2, "Did you mean 'infection_cost'?"),
        ("types.old.cost_shape", "log", "put it under [behaviour]"),
        ("types.olde.share", 0.4, "Did you mean 'old'?"),
        (
            "policies",
            [{"start": 9, "end": 3, "cost_factor": 1}],
            "policies.0.end = 3: must be after start = 9",
        ),
        ("policies", [{"start": 9}], "does nothing"),
        ("policies", [{"exposure_cap": 0.1, "types": ["olds"]}], "Did you mean 'old'?"),
        ("policies", {"start": 9}, "[[double brackets]]"),
        ("matching.mixing", [[1]], "1 rows, but the number of types is 2"),
        ("matching.mixing", [[1, -1], [1, 1]], "at least 0"),
        ("matching.generator", "regular", "conflicts with matching.kind = 'random'"),
        ("matching.kind", "network", "needs matching.generator or matching.file"),
        ("matching", network(mixing=[[1, 1], [1, 1]]), "Only generator = 'blocks'"),
        ("matching", network(mean_degree=2.5), "must be whole"),
        ("matching", network("small-world", rewiring=1.5), "matching.rewiring = 1.5"),
        ("matching", network("blocks", mixing=[[1, 2], [3, 1]]), "must be symmetric"),
        (
            "matching",
            network("configuration", None, degree_distribution={1: 2, 2: -1}),
            "must be at least 0",
        ),
        ("simulation.agents", 10**13, "simulation.agents = 10,000,000,000,000 needs about"),
        ("simulation.runs", 0, "simulation.runs = 0"),
    ],
)
def test_bad_input_is_named(key, value, message):
    with pytest.raises(epichoice.InputError, match=re.escape(message)):
        epichoice.run(scenario(types=TWO_TYPES), set={key: value})


LOCAL = {"matching": network(information="local")}
CAP, FACTOR = {"policies": [{"exposure_cap": 0.5}]}, {"policies": [{"cost_factor": 0.5}]}
LOGLINEAR = {"form": "loglinear"}


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        (scenario("activity", behaviour=FATIGUE), "fatigue_rate", "model = 'activity'"),
        (scenario("activity", **FACTOR), "cost_factor", "model = 'activity'"),
        (scenario("activity", **LOCAL), "information", "model = 'activity'"),
        (
            scenario("activity", behaviour=FORWARD | {"payoff_exponent": 3}),
            "payoff_exponent",
            "foresight",
        ),
        (scenario("activity", behaviour=FORWARD | {"spillover": 0.2}), "spillover", "foresight"),
        (
            scenario("activity", 9, {"reinfection_factor": 0.5}, FORWARD),
            "reinfection_factor",
            "foresight",
        ),
        (
            scenario("activity", behaviour={"spillover": 0.2, "payoff_exponent": 3}),
            "spillover",
            "payoff_exponent",
        ),
        (
            scenario("activity", 9, {"reinfection_factor": 0.5, "fatality": 0.1}),
            "fatality",
            "reinfection",
        ),
        (scenario(behaviour=FORWARD | {"information_lag": 1}), "information_lag", "foresight"),
        (scenario("activity", 9, {"latent_rate": 1}, FORWARD), "latent_rate", "foresight"),
        (
            scenario("activity", 9, {"vaccination": [{"rate": 0.1}]}, FORWARD),
            "vaccination",
            "foresight",
        ),
        (scenario(disease={"reinfection_factor": 0.5}), "reinfection_factor", "model"),
        (scenario("activity", disease={"vaccine_day": 5}), "vaccine_day", "model"),
        (scenario(disease={"r0": 2}), "transmission_rate", "r0"),
        (
            scenario(behaviour=FATIGUE | {"fatigue_law": "proportional"}),
            "fatigue_recovery",
            "fatigue_law",
        ),
        (scenario("vigilance", behaviour={"foresight": "forward"}), "foresight", "vigilance"),
        (scenario("vigilance", behaviour=LOGLINEAR, types=TWO_TYPES), "types", "form"),
        (scenario("vigilance", behaviour=LOGLINEAR, **CAP), "exposure_cap", "form"),
        (scenario("vigilance", 9, {"imports": 0.1}, LOGLINEAR), "imports", "form"),
        (
            scenario("vigilance", behaviour=LOGLINEAR | {"infection_cost": LOGNORMAL}),
            "infection_cost",
            "form",
        ),
        (scenario("nash-sir", types=[{"name": "a", "share": 1}]), "types", "nash-sir"),
        (scenario("nash-sir", matching=network()), "matching.kind", "nash-sir"),
        (scenario("nash-sir", disease={"imports": 0.1}), "imports", "nash-sir"),
        (scenario("nash-sir", disease={"latent_rate": 1}), "latent_rate", "nash-sir"),
        (scenario("nash-sir", behaviour={"information_lag": 1}), "information_lag", "nash-sir"),
        (scenario("nash-sir", behaviour={"foresight": "myopic"}), "foresight", "nash-sir"),
        (scenario("nash-sir", **CAP), "exposure_cap", "nash-sir"),
    ],
)
def test_a_conflict_names_both_keys(source, one, other):
    with pytest.raises(epichoice.InputError, match=f"{one}.* conflicts with .*{other}"):
        epichoice.load(source)


SYMPTOMS = {"symptom_rate": 0.2, "asymptomatic_share": 0.3}
RICH = scenario(
    days=20,
    disease=SYMPTOMS,
    behaviour=FATIGUE | {"fatigue_recovery": 0},
    types=TWO_TYPES,
    policies=[{"start": 3, "end": 9, "cost_factor": 0.3}],
)
NASH = scenario("nash-sir", 20, behaviour={"isolated_benefit": 100})
HALVED = {"transmission_factor": 0.5}
USES = [
    (RICH, {"disease.transmission_rate": 0.7, "disease.r0": 6, "disease.recovery_rate": 0.3}),
    (
        RICH,
        {
            "disease.initial_infected": 0.05,
            "disease.initial_recovered": 0.2,
            "disease.imports": 0.01,
        },
    ),
    (RICH, {"disease.latent_rate": 1, "disease.symptom_rate": 0.4, "disease.fatality": 0.3}),
    (RICH, {"disease.asymptomatic_share": 0.6, "disease.asymptomatic_infectiousness": 0.2}),
    (RICH, {"disease.symptomatic_infectiousness": 0.5, "disease.vaccination": [{"rate": 0.05}]}),
    (
        RICH,
        {
            "behaviour.infection_cost": 30,
            "behaviour.distancing_cost": 1,
            "behaviour.cost_shape": "log",
        },
    ),
    (
        RICH,
        {"behaviour.cost_trend": 1, "behaviour.fatigue_rate": 3, "behaviour.fatigue_recovery": 1},
    ),
    (RICH, {"behaviour.fatigue_start": 5, "behaviour.fatigue_law": "proportional"}),
    (
        RICH,
        {
            "behaviour.contact_level": 1.3,
            "behaviour.information_lag": 4,
            "types.old.fatigue_rate": 2,
        },
    ),
    (RICH, {"policies.0.start": 5, "policies.0.end": 12, "policies.0.cost_factor": 2}),
    (
        RICH,
        {
            "policies.0.exposure_cap": 0.2,
            "policies.0.transmission_factor": 0.3,
            "policies.0.types": ["old"],
            "policies.0.who": "infection_cost > 20",
        },
    ),
    (
        RICH,
        {
            "disease.forcing": 1.5,
            "disease.initial": {"presymptomatic": 0.1},
            "behaviour.exposure": 0.5,
        },
    ),
    (RICH, {"matching.mixing": [[2, 0.1], [0.1, 1]]}),
    (
        scenario(days=9, matching=layered(households(), {"name": "out"}), policies=[HALVED]),
        {"policies.0.layers": ["out"], "matching.layers.home.avoidable": True}
        | {"matching.layers.home.sizes": {3: 1}, "matching.layers.out.weight": 2},
    ),
    (scenario(days=9, behaviour=FORWARD), {"behaviour.discount_rate": 0.5}),
    (scenario("activity", 20), {"behaviour.payoff_exponent": 3, "behaviour.spillover": 0.5}),
    (scenario("activity", 20), {"disease.reinfection_factor": 0.9}),
    (
        scenario("activity", 20, policies=[{"exposure_cap": 0.2}]),
        {"policies.0.stages": ["recovered"]},
    ),
    (scenario("vigilance", 20), {"behaviour.elasticity": 0.9, "behaviour.form": "printed"}),
    (NASH, {"disease.vaccine_day": 10, "behaviour.effectiveness": 0.1}),
    (
        NASH,
        {f"behaviour.{k}_benefit": 3 for k in ("isolated", "public", "social")},
    ),
    (
        scenario(days=20, matching=network("configuration")),
        {"matching.degree_sd": 5, "matching.mean_degree": 3},
    ),
    (
        scenario(days=20, matching=network()),
        {
            "matching.generator": "erdos-renyi",
            "matching.information": "local",
        }
        | {"matching.turnover": 0.5},
    ),
    (scenario(days=20, matching=network(information="local")), {"behaviour.drop_rate": 0.3}),
    (scenario(days=20), {"behaviour.altruism": 0.2}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("source", "changes"), USES, ids=[next(iter(c)) for _, c in USES])
def test_each_key_changes_the_ode_and_both_engines(source, changes):
    for engine in ENGINES:
        before = run(source, engine=engine)
        for key, value in changes.items():
            after = run(source, set={key: value}, engine=engine)
            assert not after.runs.equals(before.runs), f"{key} in {engine}"
            assert not after.meanfield.equals(before.meanfield), key


def test_that_list_has_every_key():
    tried = {key.rpartition(".")[2] for _, changes in USES for key in changes}
    elsewhere = {"initial_cases", "foresight", "equilibrium", "cost", "max_exposure"}
    elsewhere |= {"name", "when", "until", "for_days"}  # in tests/abm/test_triggers.py
    elsewhere |= {"announced"}  # in tests/meanfield/equilibria/test_announcements.py
    for section in (Disease, Policy, *(family.Keys for family in families().values())):
        assert section.model_fields.keys() <= tried | elsewhere


@pytest.mark.parametrize(("key", "value"), [("rewiring", 0.9), ("redraw", True)])
def test_keys_of_the_generators(key, value):
    source = scenario(matching=network("small-world"))
    assert not run(source).runs.equals(run(source, set={f"matching.{key}": value}).runs)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_saved_on_windows(tmp_path, encoding):
    source = scenario(name="Zoë", types=[{"name": "Ältere", "share": 1}])
    path = tmp_path / "a.toml"
    path.write_bytes(tomli_w.dumps(source).replace("\n", "\r\n").encode(encoding))
    assert epichoice.load(path) == epichoice.load(source)


def test_numbers_as_text_and_overrides():
    texts = [
        "disease.recovery_rate=1/8",
        "disease.initial_infected = 0.1%",
        "types.old.infection_cost=5",
    ]
    loaded = epichoice.load(
        "young-old", [*texts, "disease.transmission_rate=0.3", "matching.mixing=none"]
    )
    assert (loaded.disease.recovery_rate, loaded.disease.initial_infected) == (0.125, 0.001)
    assert (loaded.disease.transmission_rate, loaded.disease.r0) == (0.3, None)
    assert loaded.types[1].overrides == {"infection_cost": 5} and loaded.matching.mixing is None


def test_a_scenario_is_immutable_and_leaves_its_source_alone():
    source = scenario(types=TWO_TYPES)
    before = copy.deepcopy(source)
    loaded = epichoice.load(source, {"types.old.infection_cost": 1})
    assert source == before
    for section, key in (
        (loaded, "days"),
        (loaded.behaviour, "fatigue_rate"),
        (loaded.types[0], "share"),
    ):
        with pytest.raises(ValueError, match="frozen"):
            setattr(section, key, 1)


@pytest.mark.parametrize("name", epichoice.scenarios())
def test_a_resolved_scenario_reads_back_the_same(name):
    loaded = epichoice.load(name)
    assert (
        epichoice.load(tomllib.loads(tomli_w.dumps(loaded.to_dict()))).to_dict() == loaded.to_dict()
    )


def test_paths_are_relative_to_the_scenario_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "edges.csv").write_text("a,b\nb,c\nc,d\n")
    for written in ("data/edges.csv", "data\\edges.csv"):
        source = scenario(matching={"kind": "network", "file": written})
        (tmp_path / "a.toml").write_text(tomli_w.dumps(source))
        assert epichoice.load(tmp_path / "a.toml").matching.file == tmp_path / "data" / "edges.csv"
