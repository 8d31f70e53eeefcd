"""Summaries, warnings, saved folders and reports."""

import base64
import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import ENGINES, FATIGUE, FORWARD, ROOT, TWO_TYPES, curves, network, run, scenario

import epichoice
from abm.ensemble.peaks import count_peaks, count_waves, peak_of_mean
from epichoice.results import folders

FORMAT_1 = ROOT / "tests" / "data" / "format-1"


def test_the_summary_agrees_with_the_tables():
    result = run(scenario(behaviour=FATIGUE | FORWARD, types=TWO_TYPES), agents=5000, runs=10)
    agents, prevalence = result.summary["agents"], curves(result.runs, "infectious")
    assert list(result.runs.columns[:11]) == [
        *("run", "day", "type", "susceptible", "infectious", "recovered", "incidence"),
        *("exposure", "reproduction_number", "fatigue", "infection_cost"),
    ]
    assert agents["peak_prevalence"]["mean"] == prevalence.mean(axis=0).max()
    assert agents["peak_day"]["mean"] == prevalence.mean(axis=0).argmax()
    assert agents["run_peak_prevalence"]["mean"] == pytest.approx(prevalence.max(axis=1).mean())
    attack = 1 - curves(result.runs, "susceptible")[:, -1]
    assert agents["attack_rate"]["se"] == pytest.approx(attack.std(ddof=1) / np.sqrt(10))
    by_type = sum(t["share"] * curves(result.runs, "infectious", t["name"]) for t in TWO_TYPES)
    assert by_type == pytest.approx(prevalence)
    first = result.meanfield.query("day == 0 and type == 'all'")["infection_cost"].item()
    assert result.summary["meanfield"]["initial_infection_cost"] == pytest.approx(first)


def test_the_interval_of_a_plateaus_peak_covers_the_truth():
    rng, covered = np.random.default_rng(1), 0
    for seed in range(200):
        peak = peak_of_mean(1 + 0.02 * rng.standard_normal((20, 60)), seed)[0]
        covered += peak["low"] <= 1 <= peak["high"]
    assert covered / 200 > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)


def test_a_wave_must_stand_out_from_the_noise():
    days = np.arange(365)
    noise = 0.01 * np.random.default_rng(1).standard_normal(365)
    plateau = np.minimum(days / 30, 1)
    assert count_peaks(plateau + noise, 0.0) > 50
    assert count_waves(plateau + noise, 0.012) == 1
    assert count_waves(plateau - 0.2 * (abs(days - 150) < 30) + noise, 0.012) == 2


@pytest.mark.parametrize("engine", ENGINES)
def test_extinct_runs_are_counted_and_kept(engine):
    source = scenario(
        days=150, disease={"initial_infected": 0.001}, behaviour={"infection_cost": 0}
    )
    result = run(source, agents=1000, runs=60, engine=engine)
    minor = (curves(result.runs, "susceptible")[:, -1] > 0.9).sum()
    assert result.summary["agents"]["extinct_runs"] == minor
    assert abs(minor - 60 * 0.3) < 4 * np.sqrt(60 * 0.3 * 0.7)
    assert any(f"{minor} of 60" in warning for warning in result.warnings)


def test_a_trough_of_few_people_points_to_imports():
    assert any(
        "imports" in w and "day 375" in w for w in run("long-lockdown", agents=10**5).warnings
    )
    assert not run("eased-and-lifted", agents=10**6).warnings


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("matching", [{}, network()], ids=["random", "network"])
def test_outcomes_tell_who_infected_whom(engine, matching):
    source = scenario(disease={"imports": 0.001}, types=TWO_TYPES, matching=matching)
    result = run(source, engine=engine, outcomes=True)
    people, passed = result.people.set_index("person"), result.transmissions.dropna()
    sources = people.loc[passed["infector"]]
    assert (sources["infected_on"].to_numpy() < passed["day"]).all()
    assert (sources["recovered_on"].fillna(99).to_numpy() > passed["day"]).all()
    assert 0 < len(passed) < len(result.transmissions), "imports have no infector"
    assert people["infections_caused"].sum() == len(passed)
    ever = people["infected_on"].notna().groupby(people["type"]).mean()
    assert ever["old"] == pytest.approx(
        result.summary["agents"]["attack_rate_by_type"]["old"]["mean"]
    )
    later = people[people["infected_on"] > 0].query("type == 'young'")
    assert abs(np.corrcoef(later.index, later["infected_on"])[0, 1]) < 4 / np.sqrt(len(later))


@pytest.mark.parametrize(
    "source",
    [
        scenario(behaviour=FATIGUE, types=TWO_TYPES, policies=[{"start": 5, "exposure_cap": 0.4}]),
        scenario("nash-sir"),
        scenario("activity", matching=network("scale-free")),
    ],
    ids=["distancing", "nash-sir", "network"],
)
def test_a_saved_result_reads_back_whole_and_reruns(tmp_path, source):
    result = run(source, runs=2, agents=200, outcomes=True, out=tmp_path / "out", parquet=True)
    loaded = epichoice.load_result(tmp_path / "out")
    assert loaded.summary == result.summary and loaded.tables.keys() == result.tables.keys()
    for name, table in result.tables.items():
        assert_frame_equal(loaded.tables[name], table, check_exact=True)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "data:image/svg" in page and not re.search(r'(src|href)="(?!data:)', page)
    for name in ("summary.json", "scenario.toml"):
        assert_frame_equal(epichoice.run(tmp_path / "out" / name, workers=1).runs, result.runs)


def test_format_1_still_opens():
    result = epichoice.load_result(FORMAT_1 / "result")
    saved = json.loads((FORMAT_1 / "result" / "summary.json").read_text(encoding="utf-8"))
    assert result.summary["agents"] == saved["agents"] and result.summary["format_version"] >= 1
    assert (len(result.runs), len(result.meanfield)) == (2 * 11 * 3, 11 * 3)
    assert list(result.runs["type"].unique()) == ["all", "young", "=old"]
    assert "data:image/svg" in result.page().html()
    for source in (FORMAT_1 / "scenario.toml", result.scenario):
        assert_frame_equal(
            epichoice.solve(source).meanfield[result.meanfield.columns], result.meanfield, rtol=1e-6
        )


def test_names_stay_text(tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", "$x_{$", "_NA", "'老人"]
    source = scenario(name="<b>&", types=[{"name": name, "share": 0.2} for name in names])
    run(source, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "<b>&" not in page
    picture = ElementTree.fromstring(base64.b64decode(re.search('base64,([^"]+)', page)[1]))
    assert set(names) <= set(picture.itertext())
    with (tmp_path / "out" / "runs.csv").open(encoding="utf-8") as file:
        assert [row["type"] for row in csv.DictReader(file)][1] == "'=1+1"
    assert list(epichoice.load_result(tmp_path / "out").runs["type"][1:6]) == names


def test_an_earlier_result_is_replaced_only_when_asked(tmp_path):
    run(scenario(), out=tmp_path, outcomes=True)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(epichoice.InputError, match="overwrite=True"):
        epichoice.solve(scenario(), out=tmp_path)
    epichoice.solve(scenario(), out=tmp_path, overwrite=True)
    left = {"notes.txt", "meanfield.csv", "summary.json", "report.html", "scenario.toml"}
    assert {path.name for path in tmp_path.iterdir()} == left


def test_a_users_own_scenario_file_in_the_folder_is_kept(tmp_path):
    (tmp_path / "scenario.toml").write_text(epichoice.scenarios("sir"))
    for _ in range(2):
        epichoice.solve(tmp_path / "scenario.toml", out=tmp_path, overwrite=True)
    assert (tmp_path / "scenario.toml").read_text() == epichoice.scenarios("sir")
    assert (tmp_path / "meanfield.csv").exists()


def test_a_failed_save_loses_nothing(tmp_path, monkeypatch):
    result = epichoice.solve(scenario(), out=tmp_path / "old")
    before = {path: path.read_bytes() for path in (tmp_path / "old").iterdir()}

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folders, "write_json", full)
    for name in ("old", "new"):
        with pytest.raises(epichoice.InputError, match="No space left"):
            result.save(tmp_path / name, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.glob("*/*")} == before
    assert [path.name for path in tmp_path.iterdir()] == ["old"]


def test_a_damaged_result_is_refused(tmp_path):
    epichoice.solve(scenario(), out=tmp_path)
    lines = (tmp_path / "meanfield.csv").read_text().splitlines()
    (tmp_path / "meanfield.csv").write_text("\n".join(lines[:-3]))
    with pytest.raises(epichoice.InputError, match="38 rows, but 41 were saved"):
        epichoice.load_result(tmp_path)


def test_python_writes_nothing_and_shows_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(scenario())
    assert "Peak prevalence" in repr(result)
    assert "Peak prevalence" in result._repr_html_() and "<img" in result._repr_html_()
    assert not list(tmp_path.iterdir())
