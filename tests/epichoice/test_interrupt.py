"""Real commands, stopped by Ctrl-C, by a kill and by a disk that takes no more."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from epichoice.results.journal import NAME

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs signals")]

COMMAND = [sys.executable, "-m", "epichoice"]
SWEEP = "sweep baseline --vary disease.r0=2:4:40 --set disease.initial_infected=0.01"
SWEEP += " --set behaviour.infection_cost=20 --set days=100 --agents 5e4 --runs 4"
ENDLESS = {
    "fast": "run sir --agents 2e7 --runs 10000",
    "mesa": "run sir --engine mesa --agents 1e5 --runs 1000 --workers 2",
    "solve": "solve activity-lag --set behaviour.information_lag=0.001 --set days=1500",
    "sweep": "sweep forward --vary disease.r0=2:4:2000 --workers 2",
}


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened")


@contextmanager
def started(command):
    """A command in a process group of its own, as a terminal would start it."""
    process = psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def busy_for(process, seconds):
    assert process.poll() is None, process.stderr.read()
    return sum(p.cpu_times().user for p in (process, *process.children())) > seconds


def stop(process, how):
    """Stop a command, see all its processes end, and return what it said."""
    family = process.children(recursive=True)

    def alive(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    said = process.communicate(timeout=60)[1]
    wait_for(lambda: not any(map(alive, family)))
    assert process.returncode == (130 if how == signal.SIGINT else -how)
    return said


@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c(name, tmp_path):
    with started([*COMMAND, *ENDLESS[name].split(), "--out", tmp_path / "out"]) as process:
        wait_for(lambda: busy_for(process, 5))
        if name == "sweep":  # there is nothing to keep until it has checked its grid and begun
            journal = tmp_path / "out" / NAME
            wait_for(lambda: journal.exists() and journal.stat().st_size)
        said = stop(process, signal.SIGINT).splitlines()
    assert said[-1] == "Stopped: interrupted"
    assert len(said) == 1 + (name == "sweep")
    assert [path.name for path in tmp_path.glob("out/*")] == [NAME] * (name == "sweep")


def test_ctrl_c_that_the_main_thread_never_sees():
    script = """if True:
        import contextlib, sys, time
        from epichoice.cli import main
        from epichoice.commands.terminal import app

        @app.command()
        def deaf():
            while True:
                with contextlib.suppress(KeyboardInterrupt):
                    print("ready", file=sys.stderr, flush=True)
                    time.sleep(300)
        main()
    """
    with started([sys.executable, "-c", script, "deaf"]) as process:
        process.stderr.readline()
        assert stop(process, signal.SIGINT).endswith("Stopped: interrupted\n")


def test_a_sweep_survives_a_full_disk_ctrl_c_and_a_kill(tmp_path):
    import resource

    command, journal = [*COMMAND, *SWEEP.split(), "--out"], tmp_path / "out" / NAME
    subprocess.run([*command, tmp_path / "whole", "--workers", "1"], check=True)
    command.append(tmp_path / "out")

    full = subprocess.run(
        [*command, "--workers", "1"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
        capture_output=True,
        text=True,
    )
    assert full.returncode == 2
    assert "Cannot save" in full.stderr and "--resume" in full.stderr
    assert not journal.read_bytes().endswith(b"\n")

    for how in (signal.SIGINT, signal.SIGKILL):
        enough = journal.stat().st_size + 4000
        with started([*command, "--resume", "--workers", "2"]) as process:
            wait_for(lambda: journal.stat().st_size > enough)  # noqa: B023
            if how == signal.SIGKILL:
                process.suspend()
                rival = subprocess.run([*command, "--resume"], capture_output=True, text=True)
                assert rival.returncode == 2 and "still running" in rival.stderr
            stop(process, how)

    last = subprocess.run([*command, "--resume"], check=True, capture_output=True, text=True)
    assert 6 <= int(last.stdout.split()[2]) < 40
    for name in ("sweep.csv", "points.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
