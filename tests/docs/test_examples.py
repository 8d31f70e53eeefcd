"""The examples run, and find what the manual says they find."""

import runpy

import pytest
from support import ROOT

EXAMPLES = ROOT / "examples"


def check_network_and_the_peak(found):
    peaks = found["peaks"]
    assert peaks.idxmax().tolist() == [0.45, 0.7, 0.7]


def check_who_bears_it(found):
    assert found["deciles"]["share_of_cases"].iloc[:3].sum() > 0.45
    assert found["varied"] > found["alike"]


def check_second_wave(found):
    assert max(found["survival"].values()) < 0.15 and found["with_imports"] > 0.7


def check_own_rule(found):
    assert found["report"].verdict == "pass"


def check_person_with_memory(found):
    summary = found["result"].summary
    assert summary["agents"]["attack_rate"]["high"] < summary["meanfield"]["attack_rate"]


LONG = {"network_and_the_peak", "own_rule", "person_with_memory", "who_bears_it"}


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] if path.stem in LONG else [])
        for path in sorted(EXAMPLES.glob("*.py"))
    ],
)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    globals()[f"check_{path.stem}"](runpy.run_path(str(path), run_name="__main__"))
