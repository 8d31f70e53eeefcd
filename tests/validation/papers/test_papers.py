"""`epichoice papers`: its criteria can fail, its differences are real, and its result is whole."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epichoice
from epichoice.cli import main
from validation.papers import PAPERS, calibration
from validation.papers.carnehl import claims as carnehl
from validation.papers.claim import equation, equivalent, number, remark, single_peak, trend

SMALL = {"agents": 20_000, "runs": 3}

KNOWN_DIFFERENCES = {
    "fukuda": "initial-slope peak-curvature cost-from-payoff",
    "carnehl": "footnote-20 example-4-trough adjoint-sign",
    "dasaratha": "spillover-activity spillover-condition cost-in-days caption-sign "
    "old-active old-stop old-resume forward-sign definition-8 types-prevalence "
    "spillover-weights exponent-3-moderate exponent-3-severe",
    "engle": "vigilance-and-filter passing-rate breakout-constant locus herd-ratio "
    "greater-elasticity",
    "mcadams": "equation-16 equation-17 equation-18",
}
OUR_REMARKS = {
    "carnehl/second-wave-over-no-policy",
    "carnehl/lockdown-survival",
    "dasaratha/procedure-biased",
    "mcadams/backward-shooting",
    "mcadams/whole-plan",
}


def only(monkeypatch, *claims):
    """Make the 2023 paper consist of these claims, and no figures."""
    key = "carnehl-fukuda-kos-2023"
    monkeypatch.setitem(PAPERS, key, replace(PAPERS[key], claims=claims, figures=lambda lab: ()))


def command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["epichoice", "papers", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


@pytest.fixture(scope="module")
def engle():
    return epichoice.papers(paper="engle", agents=50_000, runs=2)


@pytest.mark.parametrize(
    ("printed", "inside", "outside"),
    [
        ("27%", (0.2651, 0.2799), (0.2649, 0.2801)),
        ("36", (35.51, 36.99), (35.49, 37.01)),
        ("0.20", (0.196, 0.209), (0.194, 0.211)),
        ("0.95e-4", (0.946e-4, 0.959e-4), (0.944e-4, 0.961e-4)),
    ],
)
def test_a_number_must_round_or_truncate_to_the_printed_one(printed, inside, outside):
    assert all(number("", "", "", printed, value).holds for value in inside)
    assert not any(number("", "", "", printed, value).holds for value in (*outside, np.nan))


def test_each_kind_of_criterion_can_fail():
    yes_no, hump = np.array([True, False]), np.array([0.0, 2, 1])
    pairs = [
        (equation("", "", "", [1, 2], [1, 2]), equation("", "", "", [1, 2.001], [1, 2])),
        (equation("", "", "", 1, 1), equation("", "", "", np.nan, 1)),
        (trend("", "", "", "falls", [3, 2, 1]), trend("", "", "", "falls", [3, 2, 2])),
        (single_peak("", "", "", [hump]), single_peak("", "", "", [hump, np.tile(hump, 2)])),
        (equivalent("", "", "", yes_no, yes_no), equivalent("", "", "", yes_no, ~yes_no)),
        (
            number("", "", "", "90%", 0.86, within=0.05),
            number("", "", "", "90%", 0.96, within=0.05),
        ),
    ]
    assert [(a.outcome, b.outcome) for a, b in pairs] == [("reproduced", "differs")] * len(pairs)
    assert not equivalent("", "", "", yes_no[:1], yes_no[:1]).holds  # one side only shows nothing


def test_a_wrong_model_is_unexpected_and_exits_1(monkeypatch, tmp_path, capsys):
    only(monkeypatch, carnehl.fatigue)
    arguments = ("--paper", "carnehl", "--agents", "2e4", "--runs", 2, "--out", tmp_path / "r")
    assert command(monkeypatch, *arguments) == 0
    monkeypatch.setitem(carnehl.FATIGUE, "fatigue_recovery", 0.045)
    assert command(monkeypatch, *arguments, "--overwrite") == 1
    assert "carnehl/fatigue-peak-day" in capsys.readouterr().err
    summary = json.loads((tmp_path / "r" / "papers.json").read_text(encoding="utf-8"))
    row = next(row for row in summary["claims"] if row["id"] == "carnehl/fatigue-peak-day")
    assert (summary["verdict"], row["outcome"], row["recorded"]) == (
        "fail",
        "differs",
        "reproduced",
    )
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert 'class="bad">unexpected' in page


def test_a_recorded_difference_that_vanishes_is_unexpected_too(monkeypatch):
    only(monkeypatch, lambda lab: [number("five", "Figure 6", "A day", "5", 5.1, differs="Later.")])
    result = epichoice.papers(paper="carnehl")
    assert result.summary["verdict"] == "fail"
    assert [row["id"] for row in result.unexpected] == ["carnehl/five"]


def test_our_remarks_are_set_apart_from_the_papers_errors(monkeypatch):
    wrong = number("wrong", "Figure 6", "A day", "5", 16, differs="It is later.")
    ours = remark(number("ours", "Example 3", "Among few", "5", 0, differs="Chance ends it."))
    only(monkeypatch, lambda lab: [ours, wrong])
    result = epichoice.papers(paper="carnehl")
    assert result.summary["verdict"] == "pass"
    assert (
        dict(zip(result.headline().header, result.headline().rows[0], strict=True))["Differ"] == "1"
    )
    order = ["Why it differs: It is later", "Our own remarks on", "Remark: Chance ends it"]
    assert sorted(order, key=result.page().html().index) == order


@pytest.mark.slow
def test_the_herd_immunity_ratio_falls_in_a_separate_integration(engle):
    def ratio(phi, beta=0.5, r=1 / 17):
        def rates(_, y):
            s, i = y
            stake = beta * 2e5 * (1 - phi) / (2 * phi) * i
            new = beta * s * i * (s / (s + i) * stake ** (phi - 1) if stake > 1 else 1)
            return [-new, new - r * i]

        days = np.linspace(0, 400, 8001)
        s, i = solve_ivp(rates, (0, 400), [1 - 1e-5, 1e-5], t_eval=days, rtol=1e-7, atol=1e-12).y
        return (1 - s[i.argmax()]) / (1 - s[-1])

    row = engle.claims.set_index("id").loc["engle/herd-ratio"]
    shown = [float(cell.rstrip("%")) / 100 for cell in row["ode"].split(", ")]
    assert shown[:2] == pytest.approx([ratio(1), ratio(0.9)], rel=0.01)
    assert row["outcome"] == "differs"


@pytest.mark.slow
def test_agents_follow_the_seed_and_not_the_workers(monkeypatch):
    only(monkeypatch, carnehl.fatigue)
    first, again, other = (
        epichoice.papers(paper="carnehl", seed=seed, workers=workers, **SMALL).claims
        for seed, workers in ((1, 1), (1, 2), (2, 2))
    )
    pd.testing.assert_frame_equal(first, again)
    assert not first["agents_mean"].equals(other["agents_mean"])
    assert first[["ode", "outcome"]].equals(other[["ode", "outcome"]])


def test_too_few_agents_leave_the_column_empty_and_say_so(monkeypatch):
    only(monkeypatch, carnehl.fatigue)
    result = epichoice.papers(paper="carnehl", agents=100, runs=1)
    assert result.summary["verdict"] == "pass"
    assert result.claims["agents_mean"].isna().all()
    assert "no initial case" in result.warnings[0]


def test_agents_far_from_the_ode_are_remarked_on(monkeypatch):
    def shifted(lab):
        sampled = lab.prevalence(lab.solve(calibration.BASE))
        yield number("near", "", "", "1", 1, agents=sampled)
        yield number("far", "", "", "1", 1, agents=replace(sampled, ode=1.2 * sampled.ode))

    only(monkeypatch, shifted)
    result = epichoice.papers(paper="carnehl")
    (warning,) = result.warnings
    assert "carnehl/far" in warning
    assert "carnehl/near" not in warning
    assert result.summary["verdict"] == "pass"


def test_a_saved_result_reads_back_and_redraws(engle, tmp_path):
    loaded = epichoice.load_result(engle.save(tmp_path / "r"))
    assert loaded.summary == engle.summary
    pd.testing.assert_frame_equal(loaded.curves, engle.curves)
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    order = ["Verdict", "Unexpected</th>", "Theorem 1", "<img", engle.summary["command_line"]]
    assert sorted(order, key=page.index) == order
    assert page.count("<img") == 7
    path = loaded.plot("engle", 5).axes[0].lines[0]
    assert max(path.get_ydata()) == pytest.approx(0.2095076, rel=1e-3)
    assert sum(bar.get_width() for bar in loaded.plot().axes[0].patches) == len(engle.claims)
    with pytest.raises(epichoice.InputError, match="number = 9: the figures here are 1, 2"):
        loaded.plot("engle", 9)


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("paper", "dasarata"),
        ("paper", ""),
        ("agents", "0"),
        ("agents", "many"),
        ("runs", 0),
        ("seed", -1),
        ("engine", "slow"),
        ("workers", 0),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(monkeypatch, tmp_path, capsys, flag, value):
    assert command(monkeypatch, f"--{flag}", value, "--out", tmp_path / "r") == 2
    assert f"{flag} = " in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_every_paper_has_its_recorded_outcomes_and_figures():
    result = epichoice.papers(seed=7, agents=100_000, runs=4)
    assert not result.unexpected
    claims = result.claims
    assert claims["id"].is_unique
    differing = claims[claims["outcome"] == "differs"]
    assert set(differing["id"]) == {
        f"{paper}/{key}" for paper, keys in KNOWN_DIFFERENCES.items() for key in keys.split()
    }
    assert differing["reason"].notna().all()
    assert set(claims.query("outcome == 'our remark'")["id"]) == OUR_REMARKS
    solved_independently = {
        "dasaratha/quick-epidemic": 0.922,
        "carnehl/example-4-trough": 16.3,
        "dasaratha/old-stop": 0.0179,
        "dasaratha/old-resume": 0.0176,
        "dasaratha/exponent-3-moderate": 0,
        "dasaratha/exponent-3-severe": 203,
        "mcadams/multiplicity": 3,
        "mcadams/whole-plan": 60.2,
    }
    values = claims.set_index("id")["value"][[*solved_independently]].to_dict()
    assert values == pytest.approx(solved_independently, rel=3e-3)
    assert set(claims.dropna(subset="agents_se")["paper"]) == set(PAPERS)
    drawn = result.curves.groupby("paper")["figure"].nunique()
    assert drawn.reindex(PAPERS, fill_value=0).tolist() == [7, 9, 6, 7, 0]
    assert np.isfinite(result.curves[["x", "y"]]).all(axis=None)


@pytest.mark.slow
def test_the_mesa_engine_fills_the_agents_column():
    # Ten initial cases: each founds an epidemic with chance 5/6, so no run dies out.
    result = epichoice.papers(paper="mcadams", engine="mesa", agents=10_000, runs=2, workers=1)
    assert not result.unexpected
    row = result.claims.set_index("id").loc["mcadams/whole-plan"]
    assert row["agents_mean"] == pytest.approx(row["agents_ode"], abs=0.005)
