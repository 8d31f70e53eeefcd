"""A real dask scheduler with two worker processes, all on loopback."""

import json
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal

import epichoice
from abm.population import generators
from abm.workers import tasks as parallel
from abm.workers.tasks import connect, each, gather
from epichoice.results.journal import Journal
from epispec.errors import InputError, SolverError

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

HOST = "127.0.0.1"
SMALL = {"days": 30, "disease.initial_infected": 0.02, "behaviour.infection_cost": 20}


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened")


@pytest.fixture
def cluster(tmp_path):
    started, file = [], tmp_path / "scheduler.json"

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
        command += ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]
        with (tmp_path / f"{len(started)}.log").open("w") as log:
            started.append(subprocess.Popen(command, stdout=log, stderr=log, cwd=tmp_path))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        for process in started:
            assert {c.laddr.ip for c in psutil.Process(process.pid).net_connections()} == {HOST}
        yield SimpleNamespace(address=address, scheduler=started[0], workers=started[1:])
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture
def relay(cluster):
    """The scheduler behind a relay that counts the bytes which clients send to it."""
    sent = []

    def copy(source, target, sizes):
        with suppress(OSError):
            while data := source.recv(2**16):
                sizes.append(len(data))
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((HOST, int(cluster.address.split(":")[-1]))) as far:
                threading.Thread(target=copy, args=(far, self.request, []), daemon=True).start()
                copy(self.request, far, sent)

    with socketserver.ThreadingTCPServer((HOST, 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(address=f"tcp://{HOST}:{server.server_address[1]}", sent=sent)
        server.shutdown()


def test_same_numbers_with_one_copy_of_the_network_and_a_worker_killed(
    cluster, relay, tmp_path, monkeypatch
):
    graph = generators.regular(50_000, 20, np.random.default_rng(1))
    size = graph.neighbours.nbytes + graph.offsets.nbytes
    shared = {"set": SMALL, "network": graph}
    rule = {"rule": lambda risk: 1 / (1 + 20 * risk), "runs": 12}

    remote = epichoice.run("baseline", **shared, **rule, scheduler=relay.address)
    assert size < sum(relay.sent) < 1.5 * size
    local = epichoice.run("baseline", **shared, **rule)
    assert_frame_equal(remote.runs, local.runs, check_exact=True)

    relay.sent.clear()
    real, finished = Journal.add, []

    def add(self, index, record):
        real(self, index, record)
        finished.append(index)
        if len(finished) == 2:
            cluster.workers[0].kill()

    monkeypatch.setattr(Journal, "add", add)
    shared |= {"vary": "disease.r0=2:4:16", "runs": 2}
    remote = epichoice.sweep("baseline", **shared, scheduler=relay.address, out=tmp_path / "out")
    assert cluster.workers[0].poll() is not None
    assert size < sum(relay.sent) < 1.5 * size
    assert remote.summary["failed_points"] == 0
    assert_frame_equal(remote.sweep, epichoice.sweep("baseline", **shared).sweep, check_exact=True)


def test_tasks_outlive_their_worker_stop_when_cancelled_and_end_with_the_scheduler(
    cluster, tmp_path
):
    victim, pid = cluster.workers[0], cluster.workers[0].pid

    def stuck_on_the_victim(folder, item, pulse):
        import os

        if os.getpid() == pid:
            (folder / "stuck").touch()
            time.sleep(300)
        time.sleep(0.2)
        return item

    def endless(folder, item, pulse):
        try:
            while item:
                (folder / "started").touch()
                pulse(0.5)
                time.sleep(0.02)
        finally:
            (folder / f"stopped-{item}").touch()

    def when(name, act):
        threading.Thread(target=lambda: (wait_for((tmp_path / name).exists), act())).start()

    with connect(scheduler=cluster.address) as pool:
        tasks = each(endless, tmp_path, [0, 1], pool, label="")
        assert next(tasks) == (0, None)
        wait_for((tmp_path / "started").exists)
        tasks.close()
        wait_for((tmp_path / "stopped-1").exists)

        when("stuck", victim.kill)
        assert gather(stuck_on_the_victim, tmp_path, range(20), pool, label="") == list(range(20))
        assert victim.poll() is not None

        (tmp_path / "started").unlink()
        when("started", cluster.scheduler.kill)
        with pytest.raises(SolverError, match="scheduler was lost"):
            gather(endless, tmp_path, [1, 2], pool, label="")


def test_an_unreachable_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        address = f"tcp://{HOST}:{closed.getsockname()[1]}"
    with pytest.raises(InputError, match="cannot be reached"):
        epichoice.sweep("sir", "disease.r0=2,3", scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_own_code_runs_on_a_cluster_as_the_caller_has_it(cluster, tmp_path, monkeypatch):
    """The workers start in `tmp_path`, so they could import the module as it is on disk."""
    code = "CAUTION = 1\ndef rule(risk):\n    return 1 / (1 + CAUTION * risk)\n"
    (tmp_path / "on_disk.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__("on_disk")
    for module.CAUTION in (50, 5):
        shared = {"vary": {"disease.r0": [2, 3]}, "set": SMALL, "rule": module.rule}
        far = epichoice.sweep("baseline", **shared, scheduler=cluster.address)
        assert_frame_equal(far.points, epichoice.sweep("baseline", **shared, workers=1).points)
