"""Damaged caches, locked files, small machines and a changed numba lose nothing and say why."""

import json
import os
import subprocess
import sys
from pathlib import Path

import plain_compilation
import pytest
from pandas.testing import assert_frame_equal
from support import FORWARD, run, scenario

import epichoice
from abm.workers import machine
from epichoice import InputError


def in_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: bytes(len(data))],
    ids=["cut", "empty", "zeros"],
)
def test_a_damaged_cache_is_compiled_again(tmp_path, damage):
    code = (
        "import numba; from epispec.compiled.jit import cached;"
        "from epispec.families.distancing import log_choice;"
        "code = cached(numba.njit, log_choice);"
        "print(code(1.0, 3.0, 1.0), sum(code.stats.cache_hits.values()))"
    )

    def compile_one():
        done = in_python(code, NUMBA_CACHE_DIR=str(tmp_path))
        return done.stdout.split() or done.stderr

    assert compile_one() == ["0.25", "0"]
    for suffix in ("nbc", "nbi"):
        (path,) = tmp_path.rglob(f"*log_choice*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert compile_one() == ["0.25", "0"]
    assert compile_one() == ["0.25", "1"]


@pytest.mark.slow
@pytest.mark.parametrize("locked", ["summary.json", "meanfield.csv", "report.html"])
def test_a_file_that_cannot_be_replaced_loses_neither_result(tmp_path, monkeypatch, locked):
    folder, replace = tmp_path / "out", Path.replace
    epichoice.solve(scenario(days=5), out=folder)
    before = {path.name: path.read_bytes() for path in folder.iterdir()}

    def unless_open(source, target):
        if folder / locked in (source, target):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    with pytest.raises(InputError, match=f"{locked} cannot be replaced.*is in .*out-new"):
        epichoice.solve(scenario(days=9), out=folder, overwrite=True)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert len(epichoice.load_result(tmp_path / "out-new").meanfield) == 10


@pytest.mark.parametrize(
    ("listed", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": 1e9, "job/memory.current": 6e8, "job/step/memory.max": "max"},
        ),
        ("0::/", {"memory.max": 1e9, "memory.current": 6e8}),
        (
            "4:memory:/seen/from/outside",
            {"memory/memory.limit_in_bytes": 1e9, "memory/memory.usage_in_bytes": 6e8},
        ),
    ],
    ids=["batch job", "container", "version 1"],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, listed, files):
    for name, value in {"own": listed, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(value if isinstance(value, str) else f"{value:.0f}\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_ALL_GROUPS", tmp_path)
    assert machine.available() == pytest.approx(0.95e9 - 6e8)
    with pytest.raises(InputError, match="0.3 GB is free"):
        run(scenario(), agents=10**9)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_limit_on_address_space_counts():
    code = (
        "import resource, psutil, epichoice; epichoice.solve('sir');"
        "limit = psutil.Process().memory_info().vms + 10**9;"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit));"
        "epichoice.run('fatigue', agents=3 * 10**8, runs=1)"
    )
    assert (
        "InputError: simulation.agents = 300,000,000 needs about 1.8 GB" in in_python(code).stderr
    )


def test_too_many_types_are_refused(tmp_path):
    types = [{"name": f"t{n}", "share": 1 / 20_000} for n in range(20_000)]
    with pytest.raises(InputError, match="20,000 types, and the most .* is 4,096"):
        epichoice.solve(scenario(types=types))
    (tmp_path / "edges.csv").write_text("source,target\n0,1\n")
    (tmp_path / "nodes.csv").write_text("id,type\n" + "".join(f"{n},t{n}\n" for n in range(20_000)))
    files = {"kind": "network", "file": tmp_path / "edges.csv", "nodes": tmp_path / "nodes.csv"}
    with pytest.raises(InputError, match="20,000 types"):
        epichoice.solve(scenario(matching=files))


BREAKAGES = {
    "a name has gone": (
        "import sys; sys.modules['epispec.compiled.internals.unsigned_indices'] = None"
    ),
    "a pass has changed": (
        "from epispec.compiled.internals.unsigned_indices import _UnsignedIndices;"
        "_UnsignedIndices.run_pass = lambda self, state: state.gone"
    ),
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_broken_internals_are_noticed(tmp_path, breakage):
    code = f"{BREAKAGES[breakage]}\nfrom epispec.compiled import jit; print(*jit.COMPILER_WARNINGS)"
    assert "plain compilation" in in_python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout


@pytest.mark.slow
def test_plain_compilation_gives_the_same_numbers(tmp_path):
    source = scenario(behaviour=FORWARD)
    command = [sys.executable, plain_compilation.__file__, json.dumps(source), tmp_path / "out"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "1"}  # it is quicker
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "runs as Python" in done.stdout, done.stderr
    plain = epichoice.load_result(tmp_path / "out")
    assert "plain compilation" in plain.warnings[0]
    assert_frame_equal(plain.runs, run(source).runs)
