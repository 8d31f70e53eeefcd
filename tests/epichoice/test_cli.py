"""The command line, as a user runs it."""

import json
import subprocess
import sys

import pytest
import tomli_w
from support import scenario


def epichoice(*words, cwd):
    command = [sys.executable, "-m", "epichoice", *words]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_start_from_a_bundled_scenario(tmp_path):
    listing = epichoice("scenarios", cwd=tmp_path).stdout
    assert "\n\nNetworks that change\n  turnover  " in listing and "long-lockdown" in listing
    (tmp_path / "mine.toml").write_text(epichoice("scenarios", "fatigue", cwd=tmp_path).stdout)
    flags = ("--agents", "2e5", "--runs", "3", "--seed", "4", "--set", "behaviour.fatigue_rate=0.1")
    done = epichoice("run", "mine.toml", *flags, cwd=tmp_path)
    folder = tmp_path / "results" / "mine"
    assert done.returncode == 0, done.stderr
    assert "Peak prevalence" in done.stdout and str(folder / "report.html") in done.stdout
    summary = json.loads((folder / "summary.json").read_text())
    assert [summary["agents"][key] for key in ("agents", "runs", "seed")] == [200_000, 3, 4]
    assert summary["scenario"]["behaviour"]["fatigue_rate"] == 0.1
    assert epichoice("solve", "mine.toml", "--out", str(folder), cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "fatigeu"], "Did you mean 'fatigue'?"),
        (["solve", "sir", "--set", "disease.recovery_rate=-1"], "disease.recovery_rate = -1"),
        (["run", "sir", "--agents", "1e12"], "GB of memory"),
        (["solve", "broken.toml"], "line 1"),
        (["sweep", "sir"], "needs --vary"),
        (["run", "network-global", "--set", "behaviour.drop_rate=1"], "information = 'local'"),
    ],
)
def test_bad_input_is_one_message_and_status_2(tmp_path, words, message):
    (tmp_path / "broken.toml").write_text("days = = 3\n")
    done = epichoice(*words, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["broken.toml"]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "epichoice", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "validate" in done.stdout
    assert not {"numpy", "pandas", "pydantic"} & {
        line.split("|")[-1].strip() for line in done.stderr.splitlines()
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "verdict", "status"),
    [
        ([], "pass", 0),
        (["--against", "other.toml"], "fail", 1),
        (["--tolerance", "0.1%"], "inconclusive", 3),
    ],
)
def test_validate_exits_with_its_verdict(tmp_path, words, verdict, status):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(scenario()))
    (tmp_path / "other.toml").write_text(tomli_w.dumps(scenario(disease={"recovery_rate": 0.2})))
    done = epichoice(
        "validate", "s.toml", *words, "--budget=3", "--workers=1", "--out=v", cwd=tmp_path
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert json.loads((tmp_path / "v" / "validation.json").read_text())["verdict"] == verdict
